import type { WritableEngine } from '../../engine/writable-engine.js'
import { KiB, MiB } from '../../model/units.js'
import { clustered, shuffled } from '../../sim/distributions.js'
import type { Trial } from '../trial.js'
import { newVolume, wrapped } from '../volume.js'

/** LSM_ZGC was made for zones whose live data lies in many small pieces, so tables are as small as can be. */
const STORE = {
  emulator: { zones: 64, zoneSize: 2 * MiB, maxActiveZones: 14 },
  writeBufferSize: 256 * KiB,
  maxFileSize: 16 * KiB,
  compression: false,
  compaction: 'leveled',
}

/** Overwrites a part of the store, and then cleans every zone, on a volume of 3,000 IOPS. */
export async function survivors(trial: Trial): Promise<void> {
  const { data, options } = trial
  const scheduler = () => (trial.own.engine as WritableEngine).scheduler
  await trial.open({ storeOptions: STORE })
  await trial.write(data.count, shuffled(data.count, trial.newSeed()))
  await trial.write(data.count / 4, clustered(data.count, trial.newSeed()))
  await scheduler().settled()

  const cleaning = options.withMechanism ? 'generational' : 'greedy'
  const volume = newVolume({ latencyMs: 0.1, iops: 3000 })
  // A device that copies by itself is never read in one pass.
  await trial.open({
    storeOptions: { ...STORE, cleaning, ...wrapped({ volume, withoutCopy: true }) },
  })
  const [before, start] = [trial.own.stats().bytes.cleaning, performance.now()]
  await scheduler().settled('thorough')
  const copied = trial.own.stats().bytes.cleaning - before
  trial.record('time to copy 1 MiB', ((performance.now() - start) * MiB) / copied, 'ms')
}
