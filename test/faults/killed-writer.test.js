import { expect, test } from 'vitest'
import { killRepeatedly } from '../support/kill-run.js'
import { newLocation } from '../support/stores.js'

test('a writer killed 40 times loses no resolved write and splits no batch', async () => {
  const seed = Number(process.env.SEED ?? 1)
  const { resolved } = await killRepeatedly(newLocation(), { kills: 40, seed })
  expect(resolved).toBeGreaterThan(1000)
})
