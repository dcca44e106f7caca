import { expect, test } from 'vitest'
import { Random } from '../../support/random.js'
import { MiB, numberedKey, openStore } from '../../support/stores.js'

const WORDS = [1, 2, 3].map((seed) => new Random(seed).bytes(50).toString('hex'))

test('hot keys stay cached through a compaction and a full scan', async () => {
  const db = await openStore({ cacheSize: 2 * MiB })
  const writeAll = async (step, value) => {
    for (let number = 0; number < 40_000; number += step) await db.put(numberedKey(number), value)
    await db.flush()
  }
  const hitRate = () => {
    const before = db.stats().cache
    for (let number = 1; number < 40_000; number += 200) db.getSync(numberedKey(number))
    const { hits, misses } = db.stats().cache
    return (hits - before.hits) / (hits - before.hits + misses - before.misses)
  }
  await writeAll(1, 'a'.repeat(200))
  await writeAll(2, 'b'.repeat(200))
  for (let round = 0; round < 20; round++) hitRate()
  expect(hitRate()).toBe(1)

  const compacted = db.stats().bytes.compaction
  await db.compactRange(numberedKey(0), numberedKey(40_000))
  expect(db.stats().bytes.compaction).toBeGreaterThan(compacted)
  expect(hitRate()).toBeGreaterThanOrEqual(0.9)

  expect((await db.keys().all()).length).toBe(40_000)
  expect(hitRate()).toBeGreaterThanOrEqual(0.9)
})

test.each([
  ['that compress alone', (random) => random.bytes(25).toString('hex').repeat(2), true],
  [
    'that compress only together',
    (random) => `${WORDS[random.below(3)]}${random.below(1000)}`,
    false,
  ],
])(
  'values %s get small blocks only if that takes little space',
  async (_name, valueFor, isSmall) => {
    const sizeWith = async (options) => {
      const [db, random] = [await openStore(options), new Random(1)]
      for (let round = 0; round < 2; round++) {
        for (let number = 0; number < 20_000; number++)
          await db.put(numberedKey(number), valueFor(random))
        await db.flush()
      }
      await db.compactRange(null, null)
      return db.stats().space.live
    }
    const growth = (await sizeWith({})) / (await sizeWith({ blockSize: 4096 }))
    expect(growth > 1.02).toBe(isSmall)
    expect(growth).toBeLessThan(1.15)
  },
)
