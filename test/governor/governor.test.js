import { readdirSync } from 'node:fs'
import { expect, test } from 'vitest'
import { IoClass } from '../../dist/addon.js'
import { onVolume } from '../../dist/bench/volume.js'
import { Governor } from '../../dist/governor/governor.js'
import { Tenant } from '../../dist/governor/tenant.js'
import { IoGovernor } from '../../dist/index.js'
import { shareOut } from '../../dist/policy/pacing/shares.js'
import { fillAndEmpty } from '../support/fill.js'
import { Random } from '../support/random.js'
import { KiB, MiB, newLocation, numberedKey, openStore } from '../support/stores.js'

test.each([0, -1, Number.NaN, '3000', null])('a limit of %j is refused', (limit) => {
  expect(() => new IoGovernor({ iops: limit })).toThrow(/iops/)
  expect(() => new IoGovernor({}).setLimits({ bytesPerSecond: limit })).toThrow(/bytesPerSecond/)
})

test('stores join at open and leave at close, and their I/O is counted by class', async () => {
  const governor = new IoGovernor({ iops: 20_000, cacheSize: MiB })
  const stores = [await openStore({ governor }), await openStore({ governor })]
  for (const [number, db] of stores.entries()) {
    await db.put('k', `${number}`, { sync: true })
    await db.flush()
  }
  // They share a cache, and their tables have the same numbers.
  expect(await Promise.all([...stores, ...stores].map((db) => db.get('k')))).toEqual([...'0101'])
  const { classes, stores: tenants } = governor.stats()
  expect(tenants.map(({ location }) => location)).toEqual(stores.map(({ location }) => location))
  for (const name of ['log', 'flush', 'metadata'])
    expect(classes[name].ios, name).toBeGreaterThan(0)
  expect(tenants[0].classes.flush.bytes).toBe(stores[0].stats().bytes.flush)
  await stores[0].close()
  expect(governor.stats().stores.length).toBe(1)
})

test('writes wait for their tokens, and limits can be lifted while they do', async () => {
  const governor = new IoGovernor({ bytesPerSecond: 64 * KiB })
  const db = await openStore({ governor, valueEncoding: 'buffer' })
  // Larger than a second's budget.
  await db.put('large', new Random(1).bytes(100 * KiB), { sync: true })
  await db.put('next', Buffer.alloc(1), { sync: true })
  expect(governor.stats().classes.log.waitedMs).toBeGreaterThan(0)
  // At the old limit, this would outlast the test's timeout.
  const huge = db.put('huge', new Random(1).bytes(48 * MiB), { sync: true })
  governor.setLimits({ bytesPerSecond: Infinity })
  await huge
  expect(governor.stats().limits).toEqual({})
})

test('a quota delays its store alone', async () => {
  const governor = new IoGovernor({ bytesPerSecond: 1e9 })
  const limited = await openStore({ governor, quota: { writeBytesPerSecond: 200_000 } })
  const free = await openStore({ governor })
  for (const db of [limited, free]) {
    for (let number = 0; number < 400; number++) await db.put(numberedKey(number), 'v'.repeat(1000))
  }
  expect(limited.stats().stalls.pacedMs).toBeGreaterThan(0)
  expect(free.stats().stalls.pacedMs).toBe(0)
})

test('a read that waits for its tokens does not hold up flushes', async () => {
  const governor = new IoGovernor({ bytesPerSecond: 1e9 })
  const quota = { readBytesPerSecond: 1 }
  const db = await openStore({ governor, quota, ...onVolume({ latencyMs: 0.01 }) })
  await db.put('read', 'value')
  await db.flush()
  const read = db.get('read')
  await db.put('written', 'value')
  expect(await Promise.race([read, db.flush().then(() => 'flushed')])).toBe('flushed')
  await db.close()
  expect(await read).toBe('value')
})

test('idle stores have no thread of their own', async () => {
  const governor = new IoGovernor({ iops: 100_000, cacheSize: MiB })
  const threads = () => readdirSync('/proc/self/task').length
  const before = threads()
  for (let count = 0; count < 60; count++) await (await openStore({ governor })).put('k', 'v')
  expect(threads() - before).toBeLessThan(20)
})

test('a full device is cleaned, emptied and closed under a governor', async () => {
  const governor = new IoGovernor({ bytesPerSecond: 40e6 })
  const stored = await fillAndEmpty(newLocation(), {
    governor,
    emulator: { zones: 32, zoneSize: 256 * KiB },
  })
  for (const bytes of stored) expect(bytes).toBeGreaterThan(4 * MiB)
})

test('the addon hears of every changed rule, and of nothing else', () => {
  const told = []
  const native = { setTerms: (rules) => told.push(rules[IoClass.flush].patienceMs) }
  const tenant = new Tenant(native, { location: 'store', quota: {} })
  const quiet = { quota: {}, foregroundLoad: 0, backgroundLoad: 0, writeRate: 0, isAwaited: true }
  const terms = [0, 0.5, 0.6, 0].map((debt) => shareOut([{ ...quiet, debt }]).terms[0])
  for (const each of terms) tenant.follow(each, false)
  expect(told).toEqual([terms[0], terms[1], terms[3]].map(({ rules }) => rules.flush.patienceMs))
})

const demand = (foregroundLoad, backgroundLoad, quota = {}) => ({
  ...{ quota, foregroundLoad, backgroundLoad },
  ...{ writeRate: 0, debt: 0, isAwaited: false },
})

test('what is within a quota goes first, unless the quotas in use fill the volume', () => {
  const quota = { readBytesPerSecond: 1e6 }
  const [reserved, other] = shareOut([demand(0.6, 0, quota), demand(0.1, 0.2)]).terms
  expect(reserved.rules.read.rank).toBeLessThan(0)
  expect(reserved.rules.log.rank).toBeGreaterThanOrEqual(0)
  expect(other.rules.read.rank).toBe(0)
  expect(other.rules.compaction.overdueFloor).toBeGreaterThan(0)

  const oversold = shareOut([demand(0.45, 0, quota), demand(0.45, 0, quota)]).terms[0]
  expect(oversold.rules.read.rank).toBe(0)
  expect(oversold.rules.compaction.overdueFloor).toBe(0)
})

test('a shortage goes by the total load, outlasts a dip, and is none while stores only catch up', () => {
  const after = (ticks, ...load) => shareOut([demand(...load)], ticks).shortTicks
  expect(after(0, 0.1, 0.6)).toBe(0)
  const ticks = after(0, 0.1, 0.8)
  expect(ticks).toBeGreaterThan(1)
  expect(after(ticks, 0.1, 0.6)).toBe(ticks)
  expect(after(ticks, 0.1, 0.1)).toBe(ticks - 1)
  expect(after(0, 0, 0.95)).toBe(0)
  expect(shareOut([demand(0.7, 0)]).mayPrefetch).toBe(true)
  expect(shareOut([demand(0.93, 0)]).mayPrefetch).toBe(false)
})

test('compactions take turns under any limit, with no shortage, unless a caller waits', () => {
  const governor = new Governor()
  const turns = (isAwaited) => governor.compactionTurns({ isAwaited })
  expect(turns(false)).toBeUndefined()
  governor.setLimits({ iops: 1000 })
  expect(turns(false)).toBeDefined()
  expect(turns(true)).toBeUndefined()
})

test('a caller that waits ends the deferral at once, and hurries the prefetches in flight', () => {
  const load = { userBytes: 0, debt: 0, isAwaited: false }
  const native = { setTerms() {}, use: () => new Float64Array(64) }
  const tenant = new Tenant(native, { location: 'store', quota: {}, load: () => load })
  const termsNow = () => shareOut([tenant.measure(1, {})]).terms[0]
  const before = termsNow()
  tenant.follow(before, true)
  expect(tenant.isShort).toBe(true)
  load.isAwaited = true
  expect(tenant.isShort).toBe(false)
  expect(termsNow().rules.prefetch.patienceMs).toBeLessThan(before.rules.prefetch.patienceMs / 10)
})
