import { expect, test } from 'vitest'
import { quickOrLong } from '../support/effort.js'
import { cutRepeatedly, FaultyStore } from '../support/faulty-store.js'
import { offloadTo } from '../support/offload.js'
import { policiesAt, twoTiersAndCache } from '../support/policies.js'
import { Random, SEED } from '../support/random.js'
import { inShortage } from '../support/shortage.js'
import { KiB, MiB, newLocation } from '../support/stores.js'

test('power cuts lose no synced write, and leave a prefix of the rest', async () => {
  const cuts = quickOrLong(300, 1000)
  const optionsAt = (cut) => {
    const options = {
      ...(cut >= cuts / 2 && policiesAt(cut >> 2)),
      offload: cut % 4 === 3 ? offloadTo() : undefined,
    }
    return cut % 5 === 1 ? inShortage(options) : options
  }
  const counts = await cutRepeatedly(newLocation(), { cuts, seed: SEED, optionsAt })
  for (const [name, count] of Object.entries(counts)) expect(count, name).toBeGreaterThan(10)
})

test('so do cuts that each of two tiers and a cache feels differently', async () => {
  const location = newLocation()
  const counts = await cutRepeatedly(location, {
    cuts: quickOrLong(60, 150),
    seed: SEED,
    options: twoTiersAndCache(location),
  })
  expect(counts.lostWrites).toBeGreaterThan(10)
})

test('so do cuts while the log writes several frames at a time', async () => {
  const random = new Random(SEED)
  const noise = random.bytes(256 * KiB)
  const options = { emulator: { zones: 40, zoneSize: 4 * MiB }, writeBufferSize: 4 * MiB }
  const store = new FaultyStore(newLocation(), options)
  await store.create()
  let lostWrites = 0
  for (let cut = 0; cut < 20; cut++) {
    const db = store.open({ seed: SEED + cut })
    await db.open()
    const writes = Array.from({ length: 10 + random.below(15) }, async () => {
      const [key, sync] = [`${random.below(16)}`, random.chance(0.1)]
      const value = noise.subarray(random.below(noise.length))
      const number = store.history.add({ changes: () => [[key, value]] })
      await db.put(key, value, { sync })
      if (sync) store.history.promise(number)
    })
    const ended = Promise.allSettled(writes)
    await random.pick(writes)
    await store.cutPower(db)
    await ended
    lostWrites += await store.verify()
  }
  expect(lostWrites).toBeGreaterThan(10)
})
