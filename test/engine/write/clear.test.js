import { expect, test } from 'vitest'
import { FaultyStore } from '../../support/faulty-store.js'
import { Random, SEED } from '../../support/random.js'
import { KiB, newLocation, numberedKey, openStore } from '../../support/stores.js'

test('clearing a range writes one tombstone, spares earlier snapshots, and drops tables unread', async () => {
  const db = await openStore({ valueEncoding: 'buffer', maxFileSize: 64 * KiB })
  const random = new Random(1)
  for (let number = 0; number < 50_000; number++)
    await db.put(numberedKey(number), random.bytes(100))
  await db.flush()
  await db.settle()
  const before = db.stats()
  const snapshot = db.snapshot()
  await db.clear({ gt: numberedKey(0), lt: numberedKey(49_999), sync: true })
  expect(db.stats().bytes.log - before.bytes.log).toBeLessThanOrEqual(4 * KiB)
  await db.put(numberedKey(7), Buffer.alloc(1))
  await db.settle()
  expect((await db.keys({ snapshot }).all()).length).toBe(50_000)
  await snapshot.close()
  await db.settle()

  expect(await db.keys().all()).toEqual([0, 7, 49_999].map(numberedKey))
  expect(db.stats().space.live).toBeLessThan(before.space.live / 20)
  expect(db.stats().bytes.compaction - before.bytes.compaction).toBeLessThan(before.space.live / 20)
})

test('a sublevel clears only itself', async () => {
  const db = await openStore()
  for (const name of ['a', 'b', 'c']) await db.sublevel(name).put('k', name)
  await db.sublevel('b').clear()
  expect(await db.values().all()).toEqual(['a', 'c'])
})

test('writes that skip the log are durable at flush() and close()', async () => {
  const store = new FaultyStore(newLocation())
  await store.create()
  let db = store.open({ seed: SEED })
  await db.put('flushed', Buffer.alloc(9000), { log: false })
  expect(db.stats().bytes.log).toBe(0)
  await db.flush()
  await store.cutPower(db)
  db = store.open({ seed: SEED })
  await db.put('closed', Buffer.alloc(10), { log: false })
  await db.close()
  await store.cutPower(db)
  expect((await store.entries()).map(([key]) => key)).toEqual(['closed', 'flushed'])
})

test('a power cut among them splits no batch and loses no synced write', async () => {
  const random = new Random(SEED)
  const store = new FaultyStore(newLocation())
  await store.create()
  let [count, synced, checked] = [0, 0, 0]
  const value = () => Buffer.alloc(400, numberedKey(count))
  for (let cut = 0; cut < 60; cut++) {
    const db = store.open({ seed: SEED + cut, atCall: 10 + random.below(100) })
    const write = async () => {
      for (;;) {
        const pair = ++count % 50
        await db.batch(
          ['a', 'b'].map((side) => ({ type: 'put', key: side + pair, value: value() })),
          { log: false },
        )
        if (random.chance(0.05))
          await db.put('synced', value(), { sync: true }).then(() => {
            synced = count
          })
      }
    }
    await write().catch(() => {})
    await store.cutPower(db)
    const held = new Map(
      (await store.entries()).map(([key, bytes]) => [key, Number(bytes.subarray(0, 16))]),
    )
    expect(held.get('synced') ?? 0).toBeGreaterThanOrEqual(synced)
    for (let pair = 0; pair < 50; pair++) expect(held.get(`a${pair}`)).toBe(held.get(`b${pair}`))
    checked += held.size
  }
  expect(checked).toBeGreaterThan(1000)
})
