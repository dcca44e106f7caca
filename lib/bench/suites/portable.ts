import { WRAPPERS } from '../../device/device.js'
import { shuffled, uniform } from '../../sim/distributions.js'
import { getMany, gets } from '../requests.js'
import type { Trial } from '../trial.js'

/** Reads from the page cache with only the calls that macOS has too, beside Linux's own. */
export async function portable(trial: Trial): Promise<void> {
  const { count } = trial.data
  await trial.open()
  await trial.write(count, shuffled(count, trial.newSeed()))
  await trial.settle()

  const wrappers = { portable: trial.options.withMechanism }
  await trial.open({ cacheSize: 1, storeOptions: { [WRAPPERS]: wrappers } })
  const any = uniform(count, trial.newSeed())
  await trial.time('awaited get', () => gets(trial, any))
  await trial.time('getMany of 100', () => getMany(trial, any, 100))
}
