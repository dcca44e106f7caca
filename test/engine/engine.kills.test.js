import { expect, test } from 'vitest'
import { killRepeatedly } from '../support/kill-run.js'
import { policiesAt, twoTiersAndCache } from '../support/policies.js'
import { SEED } from '../support/random.js'
import { newLocation } from '../support/stores.js'

test('a writer killed 40 times loses no resolved write and splits no batch', async () => {
  const { resolved } = await killRepeatedly(newLocation(), { kills: 40, seed: SEED })
  expect(resolved).toBeGreaterThan(1000)
})

test('nor when each writer has other policies', async () => {
  const { resolved } = await killRepeatedly(newLocation(), {
    kills: 24,
    seed: SEED,
    optionsAt: policiesAt,
  })
  expect(resolved).toBeGreaterThan(500)
})

test('nor with two tiers and a flash cache', async () => {
  const location = newLocation()
  const optionsAt = () => twoTiersAndCache(location)
  const { resolved } = await killRepeatedly(location, { kills: 15, seed: SEED, optionsAt })
  expect(resolved).toBeGreaterThan(300)
})
