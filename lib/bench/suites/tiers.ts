import { MiB } from '../../model/units.js'
import { shuffled, uniform } from '../../sim/distributions.js'
import { gets } from '../requests.js'
import type { Trial } from '../trial.js'
import { onVolume } from '../volume.js'

/** Each in a block of its own: eight times the memory cache. */
const HOT_KEYS = 2000
const IN_FLIGHT = 8

/** Reads a hot set from a tier that is modelled as a disk, with flash modelled in front of it. */
export async function tiers(trial: Trial): Promise<void> {
  const { data } = trial
  const { location, withMechanism } = trial.options
  const open = (isModelled: boolean): Promise<unknown> =>
    trial.open({
      storeOptions: {
        emulator: { zones: 16, zoneSize: MiB },
        cacheSize: MiB,
        tiers: [
          {
            location: `${location}-slow`,
            ...(isModelled && onVolume({ latencyMs: 4, queueDepth: 1 })),
          },
        ],
        ...(withMechanism && {
          flashCache: {
            location: `${location}-cache`,
            size: 64 * MiB,
            ...onVolume({ latencyMs: 0.1 }),
          },
        }),
      },
    })
  await open(false)
  await trial.write(data.count, shuffled(data.count, trial.newSeed()))
  await trial.own.flush()
  await trial.settle()

  const anyHot = uniform(HOT_KEYS, trial.newSeed())
  const hot = (): number => Math.floor((anyHot() * data.count) / HOT_KEYS)
  for (let reads = 0; reads < 10 * HOT_KEYS; ) reads += await gets(trial, hot)
  const hitRate = async (row: string): Promise<void> => {
    const before = trial.own.stats().flashCache
    for (let reads = 0; reads < HOT_KEYS; ) reads += await gets(trial, hot)
    const { hits, misses } = trial.own.stats().flashCache
    const found = hits - before.hits
    trial.record(row, (100 * found) / (found + misses - before.misses), '%')
  }
  if (withMechanism) await hitRate('hit rate before a restart')
  await open(true)
  if (withMechanism) await hitRate('hit rate right after it')
  await trial.time('get, one at a time', () => gets(trial, hot))
  await trial.time(`get, ${IN_FLIGHT} in flight`, () => gets(trial, hot), IN_FLIGHT)
}
