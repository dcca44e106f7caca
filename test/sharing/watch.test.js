import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { tuple, ZoneLevel } from '../../dist/index.js'
import { FOLLOWING, SHARED, startProcess, take } from '../support/sharing.js'
import { KiB, MiB, newLocation, openStore } from '../support/stores.js'

const TOO_OLD = { code: 'ZONE_TOO_OLD' }
const operationsOf = async (watcher, count) =>
  (await take(watcher, count)).map(({ operations }) => operations)
const keysOf = async (watcher, count) =>
  (await operationsOf(watcher, count)).map(([{ key }]) => key)

function historyFiles(location) {
  const folder = join(location, 'zone-level-sharing')
  return readdirSync(folder).flatMap((name) => (/^changes/.test(name) ? join(folder, name) : []))
}

describe.each([
  ['the writer', {}, undefined],
  ['a follower', SHARED, SHARED],
  ['a follower of a writer that is not shared', {}, FOLLOWING],
])('on %s', (_, writing, following) => {
  async function open(options) {
    const writer = await openStore({ ...writing, ...options })
    const db = following ? await openStore({ ...following, ...options }, writer.location) : writer
    return [writer, db]
  }

  test('gives each batch that touches the range, from the call on', async () => {
    const [writer, db] = await open({ valueEncoding: 'json' })
    await writer.put('b', 'before')
    const watcher = db.watch({ gte: 'b', lt: 'd' })
    await writer.put('a', 1)
    await writer.batch([
      { type: 'put', key: 'b', value: { n: 2 } },
      { type: 'put', key: 'd', value: 3 },
      { type: 'del', key: 'c' },
    ])
    await writer.flush()
    await writer.transaction((tx) => tx.put('c', 4, { ttl: 60_000 }))
    await writer.clear({ gte: 'd' })
    await writer.clear({ gte: 'c' })
    expect(await operationsOf(watcher, 3)).toEqual([
      [
        { type: 'put', key: 'b', value: { n: 2 } },
        { type: 'del', key: 'c' },
      ],
      [{ type: 'put', key: 'c', value: 4, expiresAt: expect.closeTo(Date.now(), -6) }],
      [{ type: 'clear', gte: 'c', lt: 'd' }],
    ])
    const waiting = watcher.next()
    await writer.del('b')
    expect((await waiting).value.operations).toEqual([{ type: 'del', key: 'b' }])
  })

  test('resumes from the history, also after reopening', async () => {
    const [writer, db] = await open({ watchHistory: MiB, writeBufferSize: 16 * KiB })
    const watcher = db.watch()
    const keys = Array.from({ length: 300 }, (_, at) => `key ${at}`)
    for (const key of keys.slice(0, 200)) await writer.put(key, 'x'.repeat(500))
    const [{ sequence: after }] = await take(watcher, 1)
    await db.close()
    await writer.close()
    // The option need not be repeated.
    await writer.open({ watchHistory: undefined })
    await db.open()
    for (const key of keys.slice(200)) await writer.put(key, 'x'.repeat(500))
    expect(await keysOf(db.watch({ after }), 299)).toEqual(keys.slice(1))
    expect(await keysOf(db.watch({ after: 0 }), 300)).toEqual(keys)
  })

  test('fails a watcher that is too slow, and keeps no writer waiting', async () => {
    const [writer, db] = await open({ writeBufferSize: MiB })
    const watcher = db.watch()
    for (let at = 0; at < 300; at++) await writer.put(String(at), 'x'.repeat(100 * KiB))
    await writer.flush()
    await db.get('0')
    await expect(watcher.next()).rejects.toMatchObject(TOO_OLD)
  })

  test('ends with the store, a signal or its consumer', async () => {
    const [, db] = await open()
    const controller = new AbortController()
    const [closed, left] = [db.watch(), db.watch()]
    const aborted = db.watch({ signal: controller.signal }).next()
    const waits = [closed.next(), left.next()]
    controller.abort()
    await expect(aborted).rejects.toMatchObject({ code: 'LEVEL_ABORTED', name: 'AbortError' })
    await left.return()
    await db.close()
    expect((await Promise.all(waits)).map(({ done }) => done)).toEqual([true, true])
    expect(() => db.watch()).toThrow(/not open/)
  })
})

test('watches a sublevel, in its encodings', async () => {
  const db = new ZoneLevel(newLocation())
  const sublevel = db.sublevel('points', { keyEncoding: tuple, valueEncoding: 'json' })
  const watcher = db.watch({ sublevel })
  await db.put('points', 'other')
  await sublevel.put(['a', 1], { x: 1 })
  await sublevel.clear({ gt: ['a'], lte: ['b', 2] })
  await sublevel.clear({ gte: ['a'] })
  await sublevel.clear()
  await db.clear()
  expect((await operationsOf(watcher, 5)).flat()).toEqual([
    { type: 'put', key: ['a', 1], value: { x: 1 } },
    { type: 'clear', gt: ['a'], lte: ['b', 2] },
    { type: 'clear', gte: ['a'] },
    { type: 'clear' },
    { type: 'clear' },
  ])
  await db.close()
})

test('refuses bad options at the call', async () => {
  const [db, other] = [await openStore(), await openStore()]
  for (const options of [
    { after: -1 },
    { since: 1 },
    { signal: 1 },
    { sublevel: other.sublevel('a') },
  ])
    expect(() => db.watch(options)).toThrow(/Option/)
  await expect(db.watch({ after: 5 }).next()).rejects.toMatchObject(TOO_OLD)
})

test('gives unlogged writes, and tells a follower that cannot see them', async () => {
  const db = await openStore()
  const follower = await openStore(FOLLOWING, db.location)
  const [own, other] = [db.watch(), follower.watch()]
  await db.put('a', '', { log: false })
  await db.put('b', '')
  expect(await keysOf(own, 2)).toEqual(['a', 'b'])
  await expect(other.next()).rejects.toMatchObject(TOO_OLD)
})

test('keeps about as much history as it is told, and none after 0', async () => {
  const db = await openStore({ watchHistory: 100 * KiB, writeBufferSize: 64 * KiB })
  for (let at = 0; at < 1000; at++) await db.put(String(at), 'x'.repeat(KiB))
  await db.flush()
  const bytes = historyFiles(db.location).reduce((sum, file) => sum + statSync(file).size, 0)
  expect(bytes).toBeGreaterThan(90 * KiB)
  expect(bytes).toBeLessThan(130 * KiB)
  expect(await keysOf(db.watch({ after: 920 }), 80)).toHaveLength(80)
  await expect(db.watch({ after: 800 }).next()).rejects.toMatchObject(TOO_OLD)
  await db.close()
  await db.open({ watchHistory: 0 })
  await db.close()
  expect(readdirSync(db.location)).not.toContain('zone-level-sharing')
})

test('stops at a file of the history that is damaged or gone', async () => {
  const db = await openStore({ watchHistory: MiB })
  for (const key of ['a', 'b', 'c']) await db.put(key, 'value').then(() => db.flush())
  const file = historyFiles(db.location).sort()[1]
  for (const harm of [
    () => writeFileSync(file, readFileSync(file).fill(7, 30)),
    () => rmSync(file),
  ]) {
    harm()
    const watcher = db.watch({ after: 0 })
    expect(await keysOf(watcher, 1)).toEqual(['a'])
    await expect(watcher.next()).rejects.toMatchObject(TOO_OLD)
  }
})

test('never takes the sequence of a write that a crash lost for that of a new one', async () => {
  const location = newLocation()
  const writer = await startProcess(location, { watchHistory: MiB, syncInterval: 1e9 })
  const [kept, lost] = await writer.run(`{
    const watcher = db.watch()
    await db.put('kept', '', { sync: true })
    await db.put('lost', '')
    return [(await watcher.next()).value.sequence, (await watcher.next()).value.sequence]
  }`)
  await writer.kill()
  // As a power cut would have it.
  rmSync(join(location, 'ring'))
  const db = await openStore({}, location)
  for (const key of ['a', 'b']) await db.put(key, '')
  const changes = await take(db.watch({ after: kept }), 2)
  expect(changes.map(({ operations }) => operations[0].key)).toEqual(['a', 'b'])
  expect(changes[0].sequence).toBeGreaterThan(lost)
  await expect(db.watch({ after: lost }).next()).rejects.toMatchObject(TOO_OLD)
})

test("does not take a store's sequences for those of its backup", async () => {
  const [db, copy] = [await openStore(), newLocation()]
  await db.backup(copy)
  const watcher = db.watch()
  await db.put('a', '')
  const [{ sequence: after }] = await take(watcher, 1)
  const restored = await openStore({ watchHistory: MiB }, copy)
  for (const key of ['b', 'c']) await restored.put(key, '')
  await expect(restored.watch({ after }).next()).rejects.toMatchObject(TOO_OLD)
})
