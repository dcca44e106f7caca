import { expect, test } from 'vitest'
import { SEED } from '../support/random.js'
import { disturbRepeatedly } from '../support/sharing-run.js'
import { newLocation } from '../support/stores.js'

test('processes that are killed, stopped and replaced agree with a model', async () => {
  const counts = await disturbRepeatedly(newLocation(), { events: 12, seed: SEED })
  expect(counts.changes).toBeGreaterThanOrEqual(counts.resolved)
  expect(counts.crashes).toBeGreaterThan(0)
  expect(counts.cleanedBytes).toBeGreaterThan(0)
  expect(counts.resets).toBeGreaterThan(10)
})
