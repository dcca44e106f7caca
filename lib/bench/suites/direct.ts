import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { WRAPPERS } from '../../device/device.js'
import { codeOf } from '../../errors.js'
import { shuffled, uniform } from '../../sim/distributions.js'
import { getMany, gets } from '../requests.js'
import type { Trial } from '../trial.js'

const IN_FLIGHT = 64

/** Reads with no cache and with direct I/O, as on a zoned device, beside fio on the same disk. */
export async function direct(trial: Trial): Promise<void> {
  const { count } = trial.data
  await trial.open({ storeOptions: { blockSize: 4096 } })
  await trial.write(count, shuffled(count, trial.newSeed()))
  await trial.settle()

  const wrappers = { direct: true, withoutIoUring: !trial.options.withMechanism }
  await trial.open({ cacheSize: 1, storeOptions: { readOnly: true, [WRAPPERS]: wrappers } })
  const any = uniform(count, trial.newSeed())
  await trial.rate(() => gets(trial, any), IN_FLIGHT)
  await trial.time('get', () => gets(trial, any))
  await trial.time('getMany of 100', () => getMany(trial, any, 100))
  const ours = await trial.rate(() => gets(trial, any), IN_FLIGHT)
  const fios = await fioRate(trial)
  trial.record(`get, ${IN_FLIGHT} in flight`, ours, 'per second')
  trial.record(`fio, ${IN_FLIGHT} in flight`, fios, 'per second')
  trial.record("share of fio's rate", (100 * ours) / fios, '%')
}

async function fioRate({ options: { location, seconds }, own }: Trial): Promise<number> {
  const flags = {
    ...{ name: 'reads', filename: join(location, '..', 'fio'), size: own.stats().space.live },
    ...{ rw: 'randread', bs: 4096, direct: 1, ioengine: 'io_uring', iodepth: IN_FLIGHT },
    ...{ time_based: 1, runtime: `${Math.ceil(1000 * seconds)}ms`, 'output-format': 'json' },
  }
  const words = Object.entries(flags).map(([name, value]) => `--${name}=${value}`)
  const { stdout } = await promisify(execFile)('fio', words).catch((error) => {
    throw codeOf(error) === 'ENOENT' ? new Error('This suite needs fio. Install it.') : error
  })
  return JSON.parse(stdout).jobs[0].read.iops
}
