import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { expect, test } from 'vitest'
import { IoGovernor, ZoneLevel } from '../../dist/index.js'
import { runScript } from '../support/processes.js'
import {
  contentsOf,
  diskUse,
  KiB,
  MiB,
  newLocation,
  openingError,
  openStore,
} from '../support/stores.js'
import { withFormatVersion } from '../support/superblock.js'

const coded = (code, message) => ({ code, message: expect.stringMatching(message) })
const shown = ({ code, message }) => ({ code, message })

test('an empty store takes under 1 MiB of disk, open or closed', async () => {
  const db = await openStore()
  expect(diskUse(db.location)).toBeLessThan(MiB)
  await db.close()
  expect(diskUse(db.location)).toBeLessThan(MiB)
})

test('a second opener is told who holds the store', async () => {
  const { location } = await openStore()
  expect(shown(await openingError(location))).toEqual(coded('LEVEL_LOCKED', /this process/))
  const { stdout } = await runScript(
    `new ZoneLevel(${JSON.stringify(location)}).open().catch(({ cause }) => console.log(cause.code, cause.message))`,
  )
  expect(stdout).toMatch(new RegExp(`LEVEL_LOCKED .*process ${process.pid}`))
})

test('readers share a store, change no byte, and refuse writes', async () => {
  const db = await openStore()
  await db.put('k', 'v')
  await db.close()
  const before = contentsOf(db.location)
  const readers = [
    await openStore({ readOnly: true }, db.location),
    await openStore({ readOnly: true }, db.location),
  ]
  expect((await openingError(db.location)).code).toBe('LEVEL_LOCKED')
  for (const reader of readers) {
    expect(await reader.get('k')).toBe('v')
    await expect(reader.put('k', 'w')).rejects.toMatchObject({ code: 'ZONE_READ_ONLY' })
    await reader.close()
  }
  expect(contentsOf(db.location)).toEqual(before)
})

test('a directory that holds something else is left alone', async () => {
  const [leveldb, other] = [newLocation(), newLocation()]
  const peer = new ClassicLevel(leveldb)
  await peer.put('k', 'v')
  await peer.close()
  mkdirSync(other)
  writeFileSync(join(other, 'notes.txt'), 'mine')
  for (const [location, message] of [
    [leveldb, /LevelDB/],
    [other, /notes\.txt/],
  ]) {
    const before = contentsOf(location)
    expect(shown(await openingError(location))).toEqual(coded('ZONE_FORMAT', message))
    await ZoneLevel.destroy(location).catch(() => {})
    await expect(ZoneLevel.repair(location)).rejects.toMatchObject({ code: 'ZONE_FORMAT' })
    expect(contentsOf(location)).toEqual(before)
  }
})

test('a store in a newer format is refused', async () => {
  const db = await openStore()
  await db.close()

  const path = join(db.location, 'zone-000000')
  writeFileSync(path, withFormatVersion(readFileSync(path), 3))
  const before = contentsOf(db.location)
  expect(shown(await openingError(db.location))).toEqual(coded('ZONE_FORMAT', /version 3.*Upgrade/))
  await expect(ZoneLevel.repair(db.location)).rejects.toMatchObject({ code: 'ZONE_FORMAT' })
  expect(contentsOf(db.location)).toEqual(before)
})

test.each([
  [{ emulator: { zones: 3 } }, /minimum is \d+/],
  [{ emulator: { zoneSize: 4 * KiB } }, /minimum is 32 KiB/],
  [{ emulator: { maxActiveZones: 2 } }, /minimum is \d+/],
  [{ emulator: { zoneSize: MiB, zoneCapacity: 2 * MiB } }, /zoneCapacity/],
  [{ emulator: { zone: 64 } }, /zone/],
  [{ cacheSize: -1 }, /cacheSize/],
  [{ cacheSize: '8mb' }, /cacheSize/],
  [{ cachesize: 1 }, /Use 'cacheSize'/],
  [{ writeBufferSize: Number.NaN }, /writeBufferSize/],
  [{ compression: 'snappy' }, /compression.*zstd/],
  [{ compaction: 'universal' }, /compaction.*sweep/],
  [{ compaction: { name: 'leveled', priority: 'best' } }, /priority/],
  [{ compaction: { name: 'sweep', buckets: 4 } }, /buckets/],
  [{ cleaning: { name: 'greedy', start: 2 } }, /start/],
  [{ placement: {} }, /placement/],
  [{ ttl: 0 }, /ttl/],
  [{ tiers: [{}] }, /location/],
  [{ quota: { readBytesPerSecond: 1 } }, /governor/],
  [{ governor: {} }, /IoGovernor/],
  [{ governor: new IoGovernor({}), quota: { writeBytesPerSecond: 0 } }, /writeBytesPerSecond/],
])('options %j are refused, and nothing is made', async (options, message) => {
  const location = newLocation()
  const error = await openingError(location, options)
  expect(error.code).toMatch(/^(LEVEL_NOT_SUPPORTED|ZONE_FORMAT)$/)
  expect(error.message).toMatch(message)
  expect(existsSync(location)).toBe(false)
})

test('input past a limit is refused, and stores nothing', async () => {
  const db = await openStore({ valueEncoding: 'buffer' })
  const [long, huge] = ['k'.repeat(64 * KiB + 1), Buffer.alloc(256 * MiB + 1)]
  const first = { type: 'put', key: 'first', value: Buffer.alloc(1) }
  const large = { type: 'put', key: 'k', value: huge.subarray(0, 200 * MiB) }
  await expect(db.put(long, 'v')).rejects.toMatchObject(coded('LEVEL_INVALID_KEY', /64 KiB/))
  await expect(db.put('k', huge)).rejects.toMatchObject(coded('LEVEL_INVALID_VALUE', /256 MiB/))
  await expect(db.batch([first, { type: 'del', key: long }])).rejects.toMatchObject({
    code: 'LEVEL_INVALID_KEY',
  })
  await expect(db.batch([first, ...Array(6).fill(large)])).rejects.toMatchObject(
    coded('LEVEL_INVALID_VALUE', /batch/),
  )
  expect(await db.keys().all()).toEqual([])
  await db.put(long.slice(1), 'v')
  await db.flush()
  expect(await db.has(long.slice(1))).toBe(true)
})

test('every call after close() is refused', async () => {
  const db = await openStore()
  await db.close()
  const calls = {
    get: ['k'],
    getSync: ['k'],
    getMany: [['k']],
    has: ['k'],
    hasMany: [['k']],
    put: ['k', 'v'],
    del: ['k'],
    batch: [[{ type: 'del', key: 'k' }]],
    clear: [],
    iterator: [],
    keys: [],
    values: [],
    snapshot: [],
    flush: [],
    settle: [],
    clean: [],
    stats: [],
    zones: [],
    getProperty: ['leveldb.stats'],
    approximateSize: ['a', 'b'],
    compactRange: ['a', 'b'],
    transaction: [() => {}],
    backup: [newLocation()],
    removeTier: ['x'],
  }
  for (const [name, args] of Object.entries(calls)) {
    await expect(async () => db[name](...args), name).rejects.toMatchObject({
      code: 'LEVEL_DATABASE_NOT_OPEN',
    })
  }
})

test('no argument to the addon crashes the process', async () => {
  const addonUrl = new URL('../../dist/addon.js', import.meta.url).href
  const { status, stdout, stderr } = await runScript(`
    import { addon } from '${addonUrl}'
    const db = new ZoneLevel(${JSON.stringify(newLocation())})
    await db.put('k', 'v')
    const odd = [undefined, null, -1, 1e99, NaN, 3, '', 'x', {}, [], [{}], [-1], Buffer.alloc(0), Buffer.alloc(64, 255), () => {}, 1n]
    const { store } = db.engine
    const objects = [store, new addon.Cursor(db.engine.devices.home.native, 1, false, true, true, true, 0)]
    let calls = 0
    for (const object of objects) {
      for (const name of Object.getOwnPropertyNames(Object.getPrototypeOf(object))) {
        if (['constructor', 'close'].includes(name)) continue
        for (const first of odd) for (const second of odd) {
          calls++
          try { Promise.resolve(object[name](first, second, first, second)).catch(() => {}) } catch {}
        }
      }
    }
    console.log(calls)
    setTimeout(() => process.exit(0), 200)`)
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
  expect(Number(stdout)).toBeGreaterThan(2000)
})
