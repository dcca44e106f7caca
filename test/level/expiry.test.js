import { setTimeout } from 'node:timers/promises'
import { expect, test, vi } from 'vitest'
import { Random } from '../support/random.js'
import { KiB, MiB, numberedKey, openStore } from '../support/stores.js'

test('every way to write takes a ttl, and an expired entry uncovers no older value', async () => {
  const db = await openStore()
  const sublevel = db.sublevel('sub')
  for (const key of 'abcdef') await db.put(key, 'old')
  await db.compactRange('a', 'z')
  await db.put('a', 'new', { ttl: 1 })
  await db.batch([{ type: 'put', key: 'b', value: 'new', ttl: 1 }])
  await db.batch([{ type: 'put', key: 'c', value: 'new' }], { ttl: 1 })
  await db.batch().put('d', 'new', { ttl: 1 }).write()
  await db.transaction((tx) => tx.put('e', 'new', { ttl: 1 }))
  await sublevel.put('a', 'new', { ttl: 1 })
  await db.put('f', 'new', { ttl: 1e9 })
  await setTimeout(5)
  const reopen = () => db.close().then(() => db.open())
  for (const step of [() => {}, reopen, () => db.flush(), () => db.compactRange('!', 'z')]) {
    await step()
    expect(await db.iterator().all()).toEqual([['f', 'new']])
    expect([db.getSync('a'), await db.has('b'), await db.getMany(['c'])]).toEqual([
      undefined,
      false,
      [undefined],
    ])
  }
})

test("the store's default applies unless a write has its own", async () => {
  const db = await openStore({ ttl: 1 })
  await db.put('brief', '')
  await db.put('lasting', '', { ttl: Infinity })
  await setTimeout(5)
  expect(await db.keys().all()).toEqual(['lasting'])
})

test.each([0, -1, Number.NaN, '5', null])('a ttl of %j is refused', async (ttl) => {
  const db = await openStore()
  await expect(db.put('k', 'v', { ttl })).rejects.toThrow(/ttl/)
})

test('an entry that expired before its flush leaves no table behind', async () => {
  const db = await openStore()
  await db.put('key', 'old', { ttl: 300 })
  await db.flush()
  await db.put('key', 'new', { ttl: 1 })
  await setTimeout(5)
  await db.flush()
  await setTimeout(300)
  await db.settle()
  expect(db.stats().space.live).toBe(0)
})

test.each(
  [
    ['sweep', 0],
    [{ name: 'time-window', window: 200 }, 0],
    [{ name: 'time-window', window: 200 }, 250],
  ].flatMap((row) => [
    [...row, false],
    [...row, {}],
  ]),
)(
  'under %j with pauses of %i ms and separation %j, space comes back with no further calls, and no copying',
  async (compaction, pauseMs, valueSeparation) => {
    const db = await openStore({
      compaction,
      valueSeparation,
      valueEncoding: 'buffer',
      emulator: { zones: 64, zoneSize: MiB },
      writeBufferSize: 256 * KiB,
    })
    const random = new Random(1)
    for (let number = 0; number < 8000; number++) {
      await db.put(numberedKey(number), random.bytes(1000), { ttl: 1500 })
      // A pause ends a window, and leaves its zone partly written.
      if (pauseMs > 0 && number % 900 === 0) await setTimeout(pauseMs)
    }
    expect(db.stats().bytes.device).toBeGreaterThan(4 * MiB)
    await vi.waitFor(() => expect(db.stats().space.live).toBe(0), {
      timeout: 60_000,
      interval: 100,
    })
    await vi.waitFor(
      () => expect(db.stats().space.reclaimable).toBeLessThanOrEqual(2 * MiB),
      60_000,
    )
    expect(db.stats().bytes.cleaning).toBe(0)
  },
)
