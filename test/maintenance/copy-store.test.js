import { randomBytes } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ZoneLevel } from '../../dist/index.js'
import { problemsIn } from '../support/check.js'
import { makeStore, OPTIONS, readAll } from '../support/damage.js'
import { History } from '../support/history.js'
import { SEED } from '../support/random.js'
import {
  contentsOf,
  MiB,
  newLocation,
  numberedKey,
  openingError,
  openStore,
} from '../support/stores.js'
import { Workload } from '../support/workload.js'

test('a backup under heavy writes and cleaning is sound, and holds a prefix of the writes', async () => {
  const db = await openStore({ ...OPTIONS, compaction: 'leveled', placement: 'liza' })
  const backup = newLocation()
  const workload = new Workload(SEED, { keys: 5000 })
  const writes = []
  let isDone = false
  const write = () => writes[writes.push(workload.next()) - 1].send(db, {})
  while (db.stats().jobs.cleanings === 0) await write()
  const writer = (async () => {
    while (!isDone) await write()
  })()
  for (let round = 0; round < 5; round++) {
    const promised = writes.length
    await db.backup(backup)
    expect(await problemsIn(backup)).toEqual([])
    const entries = [...(await readAll(backup, { readOnly: true }))].map(([key, value]) => [
      key,
      Buffer.from(value, 'base64'),
    ])
    Object.assign(new History(), { writes: [...writes], promised }).expectPrefix(entries)
  }
  isDone = true
  await writer
})

test('backups and restores clean their zones although these hold dead values', async () => {
  const emulator = { zones: 64, zoneSize: 4 * MiB }
  const db = await openStore({ emulator, valueEncoding: 'buffer', writeBufferSize: 4 * MiB })
  const [backup, values] = [newLocation(), new Map()]
  for (const step of [1, 2, 3]) {
    for (let number = 0; number < 2400; number += step) {
      values.set(`${number}`, randomBytes(32 * 1024))
      await db.put(`${number}`, values.get(`${number}`))
    }
    await db.compactRange(null, null)
    await db.backup(backup)
  }
  const restored = newLocation()
  await ZoneLevel.restore(backup, restored, { emulator: { zoneSize: MiB } })
  for (const location of [backup, restored]) {
    expect(await problemsIn(location)).toEqual([])
    const copy = await openStore({ readOnly: true, valueEncoding: 'buffer' }, location)
    for (const [key, value] of values) expect(value.equals(await copy.get(key)), key).toBe(true)
  }
})

async function storeAndBackup() {
  const [location, backup] = [newLocation(), newLocation()]
  const entries = await makeStore(location, SEED)
  const db = await openStore(OPTIONS, location)
  await db.settle()
  return { db, backup, entries }
}

test('a later backup copies only what is new', async () => {
  const { db, backup, entries } = await storeAndBackup()
  const first = await db.backup(backup)
  await db.put('new', Buffer.from('abc'))
  const second = await db.backup(backup)
  expect(second.copiedBytes).toBeLessThan(first.copiedBytes / 3)
  expect(await readAll(backup)).toEqual(new Map([...entries, ['new', 'YWJj']]))
})

test('an interrupted backup leaves the earlier one whole, and is not taken for a complete one', async () => {
  const { db, backup, entries } = await storeAndBackup()
  const interrupt = () => {
    const controller = new AbortController()
    const onProgress = ({ copiedBytes }) => copiedBytes > 0 && controller.abort()
    return expect(
      db.backup(backup, { signal: controller.signal, onProgress }),
    ).rejects.toMatchObject({ code: 'LEVEL_ABORTED' })
  }
  await interrupt()
  expect((await openingError(backup)).message).toMatch(/interrupted|unfinished|not finish/)
  await db.backup(backup)
  const workload = new Workload(SEED + 1)
  for (let count = 0; count < 1000; count++) await workload.next().send(db, {})
  await interrupt()
  expect(await readAll(backup)).toEqual(entries)
})

test('a backup restores to another geometry', async () => {
  const { db, backup, entries } = await storeAndBackup()
  await db.backup(backup)
  const location = newLocation()
  await ZoneLevel.restore(backup, location, { emulator: { zones: 20, zoneSize: MiB } })
  expect(await readAll(location, { emulator: undefined })).toEqual(entries)
  expect((await openStore({}, location)).zones().length).toBe(20)
})

test('neither overwrites anything but its own earlier backup', async () => {
  const { db, backup } = await storeAndBackup()
  await db.backup(backup)
  const [folder, otherBackup, usedBackup] = [newLocation(), newLocation(), newLocation()]
  mkdirSync(folder)
  writeFileSync(join(folder, 'mine'), 'mine')
  const other = await openStore()
  await other.put('k', 'v')
  await other.backup(otherBackup)
  await other.close()
  await db.backup(usedBackup)
  const used = await openStore({}, usedBackup)
  await used.put('only here', 'v')
  await used.close()
  for (const target of [folder, other.location, otherBackup, usedBackup]) {
    const before = contentsOf(target)
    await expect(db.backup(target)).rejects.toMatchObject({
      code: expect.stringMatching(/^(ZONE|LEVEL)_/),
    })
    await expect(ZoneLevel.restore(backup, target)).rejects.toMatchObject({
      code: expect.stringMatching(/^(ZONE|LEVEL)_/),
    })
    expect(contentsOf(target)).toEqual(before)
  }
  await expect(db.backup(db.location)).rejects.toMatchObject({ code: 'LEVEL_LOCKED' })
})

test.each([
  ['nothing', () => {}],
  ['a flush', (db) => db.flush()],
  ['a compaction', (db) => db.compactRange(null, null)],
])('a backup holds the moment of its call, when writes and %s follow', async (_name, follow) => {
  const db = await openStore()
  const backup = newLocation()
  for (const round of ['first', 'second']) {
    for (const key of 'abc') await db.put(key, 'flushed')
    await db.flush()
    await Promise.all([
      db.clear({ gte: 'c' }),
      db.put('b', round),
      db.backup(backup),
      db.clear(),
      db.put('d', 'too late'),
      follow(db),
    ])
    expect(await problemsIn(backup)).toEqual([])
    const copy = await openStore({ readOnly: true }, backup)
    expect(Object.fromEntries(await copy.iterator().all())).toEqual({ a: 'flushed', b: round })
    await copy.close()
  }
})

test('a second backup of what was unflushed at the first copies nothing', async () => {
  const db = await openStore()
  const backup = newLocation()
  await db.put('k', 'v')
  const { copiedBytes } = await db.backup(backup)
  expect(await db.backup(backup)).toEqual({ copiedBytes: 0, reusedBytes: copiedBytes })
})

test('cleared keys stay away from a backup whose range deletes were retired while it ran', async () => {
  const db = await openStore({ maxFileSize: 16 * 1024, compression: false })
  const value = 'v'.repeat(100)
  await db.batch(
    Array.from({ length: 6000 }, (_, at) => ({ type: 'put', key: numberedKey(at), value })),
  )
  for (let at = 0; at < 6000; at += 3)
    await db.clear({ gte: numberedKey(at), lt: numberedKey(at + 2) })
  const keys = await db.keys().all()

  // The first merge is the backup's. It makes its tables only once the store has done with the deletes.
  const { backend } = db.engine
  const startMerge = backend.startMerge.bind(backend)
  let compacted
  backend.startMerge = (order) => {
    backend.startMerge = startMerge
    const merge = startMerge(order)
    const advance = merge.advance.bind(merge)
    merge.advance = (id) => compacted.then(() => advance(id))
    return merge
  }
  const copy = newLocation()
  const backedUp = db.backup(copy)
  compacted = Promise.all([db.put('later', ''), db.compactRange(null, null)])
  await backedUp

  const backup = await openStore({}, copy)
  await backup.compactRange(null, null)
  expect(await backup.keys().all()).toEqual(keys)
})
