import { expect, test } from 'vitest'
import { MiB, numberedKey, openStore } from '../../support/stores.js'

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
