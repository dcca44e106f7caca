import { MiB } from '../../model/units.js'
import { shuffled, uniform } from '../../sim/distributions.js'
import { fullScan, getMany, gets, missingGets, puts, range, syncGets } from '../requests.js'
import type { Trial } from '../trial.js'

const IN_FLIGHT = 64
const MAX_OVERWRITES = 3_000_000

/** Fill, overwrite, settle, then read. Only the last rows change an option. */
export async function core(trial: Trial): Promise<void> {
  const { count } = trial.data
  // Some stores reorder the puts that are in flight, so no key comes twice in a row.
  const distinct = shuffled(count, trial.newSeed())
  const any = uniform(count, trial.newSeed())
  await trial.open()
  trial.record('random fill, batches', await trial.write(count, distinct), 'per second')
  const overwrites = Math.min(3 * count, MAX_OVERWRITES)
  trial.record('sustained overwrite', await trial.write(overwrites, any), 'per second')
  await trial.settle()
  await trial.time('awaited put', () => puts(trial, distinct))
  await trial.settle()
  await trial.time('put, 64 in flight', () => puts(trial, distinct), IN_FLIGHT)
  await trial.open({ sync: true })
  await trial.settle()
  await trial.time('synced put, 64 in flight', () => puts(trial, distinct), IN_FLIGHT)

  await trial.open()
  await trial.settle()
  await pointReads(trial, '')
  await trial.time('getMany of 100', () => getMany(trial, any, 100))
  await trial.time('missing keys', () => missingGets(trial, any))
  await trial.time('full scan', () => fullScan(trial))
  await trial.time('100-entry range', () => range(trial, any(), 100))
  trial.recordPeakMemory('peak anonymous memory')

  await trial.open({ cacheSize: 256 * MiB })
  await pointReads(trial, ', 256 MiB cache')
}

async function pointReads(trial: Trial, suffix: string): Promise<void> {
  const any = uniform(trial.data.count, trial.newSeed())
  await trial.rate(() => syncGets(trial, any))
  await trial.time(`getSync${suffix}`, () => syncGets(trial, any))
  await trial.time(`awaited get${suffix}`, () => gets(trial, any))
}
