import { expect, test, vi } from 'vitest'
import { KiB, MiB, numberedKey, openStore } from '../../support/stores.js'

const narrowRange = (number) => {
  const prefix = `s!${numberedKey((number * 7919) % 1_000_003).repeat(2)}`
  return { gte: `${prefix}!`, lt: `${prefix}"` }
}

test('many small clears neither fill a small store nor grow its manifest', async () => {
  const db = await openStore({ emulator: { zones: 16, zoneSize: MiB } })
  await db.batch(['a', 'z'].map((key) => ({ type: 'put', key, value: 'kept' })))
  for (let number = 0; number < 150_000; number++) await db.clear(narrowRange(number))
  expect(db.zones().filter(({ holds }) => holds === 'manifest')).toHaveLength(2)
  await db.close()
  await db.open()
  await db.settle()
  expect(await db.keys().all()).toEqual(['a', 'z'])
  expect(db.stats().space.live).toBeLessThan(256 * KiB)
})

test('range deletes outlast a reopening for as long as they hide something', async () => {
  const db = await openStore({ compaction: { pick() {} } })
  await db.batch(
    Array.from({ length: 1000 }, (_, at) => ({ type: 'put', key: numberedKey(at), value: 'v' })),
  )
  await db.flush()
  for (let at = 0; at < 1000; at += 10)
    await db.clear({ gt: numberedKey(at), lt: numberedKey(at + 10) })
  for (let opening = 0; opening < 2; opening++) {
    await db.close()
    await db.open()
    expect(await db.keys().all()).toHaveLength(100)
  }
})

test('clears that each cover the last, beside short iterators, are stored as few', async () => {
  const db = await openStore()
  await db.batch(
    Array.from({ length: 5000 }, (_, at) => ({ type: 'put', key: numberedKey(at), value: 'v' })),
  )
  await db.flush()
  const before = db.stats().bytes.flush
  for (let at = 0; at < 4999; at++) {
    const iterator = db.keys({ limit: 1 })
    await db.clear({ lte: await iterator.next() })
    await iterator.close()
  }
  await db.flush()
  expect(db.stats().bytes.flush - before).toBeLessThanOrEqual(8 * KiB)
  expect(await db.keys().all()).toEqual([numberedKey(4999)])
})

test('clearing whole tables frees their separated values, with no compaction', async () => {
  const db = await openStore({ compression: false, compaction: { pick() {} } })
  for (const prefix of 'ab') {
    for (let at = 0; at < 2000; at++) await db.put(prefix + numberedKey(at), 'v'.repeat(1000))
    await db.flush()
  }
  const { live } = db.stats().values
  await db.clear({ lt: 'b' })
  await db.settle()
  expect(db.stats().values.live).toBeLessThan(0.51 * live)
  expect(db.stats().bytes.compaction).toBe(0)
  expect(await db.values().all()).toHaveLength(2000)
})

test('scans that step over many deleted entries have them removed', async () => {
  const db = await openStore({ compaction: { pick() {} } })
  const keys = Array.from({ length: 5000 }, (_, at) => numberedKey(at))
  await db.batch(keys.map((key) => ({ type: 'put', key, value: '' })))
  await db.batch(keys.slice(0, -1).map((key) => ({ type: 'del', key })))
  // Too few bytes for anything else to call for a flush or a compaction.
  await vi.waitFor(
    async () => {
      for (let scan = 0; scan < 10; scan++) expect(await db.keys().all()).toEqual(keys.slice(-1))
      expect(db.stats().levels.at(-1).tables).toBe(1)
    },
    { timeout: 60_000, interval: 50 },
  )
  expect(db.stats().space.live).toBe(4 * KiB)
})
