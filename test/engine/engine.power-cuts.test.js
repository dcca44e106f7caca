import { expect, test } from 'vitest'
import { cutRepeatedly } from '../support/faulty-store.js'
import { policiesAt, twoTiersAndCache } from '../support/policies.js'
import { SEED } from '../support/random.js'
import { newLocation } from '../support/stores.js'

test('1,000 power cuts lose no synced write, and leave a prefix of the rest', async () => {
  const optionsAt = (cut) => (cut < 500 ? {} : policiesAt(cut >> 3))
  const counts = await cutRepeatedly(newLocation(), { cuts: 1000, seed: SEED, optionsAt })
  for (const [name, count] of Object.entries(counts)) expect(count, name).toBeGreaterThan(10)
})

test('so do cuts that each of two tiers and a cache feels differently', async () => {
  const location = newLocation()
  const counts = await cutRepeatedly(location, {
    cuts: 150,
    seed: SEED,
    options: twoTiersAndCache(location),
  })
  expect(counts.lostWrites).toBeGreaterThan(10)
})
