import { expect, test } from 'vitest'
import {
  addEffort,
  delayMs,
  FIRST_EFFORT,
  meanDebt,
  steadyDebt,
} from '../../dist/policy/pacing/delay.js'

/** A minute of one writer, in made-up time, beside compaction that clears `bytesPerMs`. */
function debtsAt(bytesPerMs) {
  const [BATCH, BATCH_MS, LIMIT] = [10_000, 0.05, 2000 * bytesPerMs]
  let [backlog, mean, effort] = [0, 0, FIRST_EFFORT]
  const debts = []
  for (let now = 0; now < 60_000; ) {
    const debt = Math.min(1, backlog / LIMIT)
    const ms = BATCH_MS + delayMs(BATCH, steadyDebt(mean, debt), effort)
    const cleared = Math.min(backlog + BATCH, ms * bytesPerMs)
    effort = addEffort(effort, { bytes: BATCH, busyMs: cleared / bytesPerMs })
    mean = meanDebt(mean, debt, ms)
    backlog += BATCH - cleared
    now += ms
    if (now > 40_000) debts.push(debt)
  }
  return debts
}

test.each([2000, 10_000, 100_000])(
  'where compaction clears %i bytes a millisecond, the debt settles well below its limit',
  (bytesPerMs) => {
    const debts = debtsAt(bytesPerMs)
    expect(debts.reduce((most, debt) => Math.max(most, debt))).toBeLessThan(0.7)
    expect(debts.at(-1)).toBeGreaterThan(0.1)
  },
)

test('writers stop at the limit whatever the mean, and go free once the debt is paid', () => {
  expect(steadyDebt(0, 1)).toBe(1)
  expect(meanDebt(0.9, 0, 60_000)).toBe(0)
})
