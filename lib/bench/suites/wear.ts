import { KiB, MiB } from '../../model/units.js'
import { shuffled, uniform } from '../../sim/distributions.js'
import { syncGets } from '../requests.js'
import type { Trial } from '../trial.js'
import { bytesWritten } from '../usage.js'

/** The default count of keys fills 65% of it. */
const TIGHT = {
  emulator: { zones: 128, zoneSize: 4 * MiB, maxActiveZones: 14 },
  maxFileSize: 256 * KiB,
  writeBufferSize: 256 * KiB,
  compression: false,
}
const SAMPLES = 40

/** Loads a nearly full device, overwrites it once at random, and measures two more rounds. */
export async function wear(trial: Trial): Promise<void> {
  const { data, options } = trial
  const { batch } = await trial.open({ storeOptions: TIGHT })
  const write = async (count: number, pick: () => number): Promise<void> => {
    for (let left = count; left > 0; left -= 10) await batch(data.puts(Math.min(left, 10), pick))
  }
  const any = uniform(data.count, trial.newSeed())
  await write(data.count, shuffled(data.count, trial.newSeed()))
  await write(data.count, any)

  const [before, kernelBefore] = [trial.own.stats(), bytesWritten()]
  let tableBytes = 0
  for (let sample = 0; sample < SAMPLES; sample++) {
    await write(Math.ceil((2 * data.count) / SAMPLES), any)
    for (let gets = 0; gets < 200; ) gets += syncGets(trial, any)
    tableBytes += trial.own.stats().space.live / SAMPLES
  }
  const { bytes, bloom } = trial.own.stats()
  const grown = (name: keyof typeof bytes): number => bytes[name] - before.bytes[name]
  const merged = grown('flush') + grown('compaction')
  const perGet = (name: keyof typeof bloom): number =>
    (bloom[name] - before.bloom[name]) / (bloom.lookups - before.bloom.lookups)
  trial.record('zone amplification', (merged + grown('cleaning')) / merged, 'times')
  trial.record('total amplification', grown('device') / grown('user'), 'times')
  trial.record(
    "the same, by the kernel's count",
    (bytesWritten() - kernelBefore) / grown('user'),
    'times',
  )
  trial.record('space amplification', tableBytes / (data.count * (16 + options.valueSize)), 'times')
  trial.record('filters asked per get', perGet('probes'), 'count')
  trial.record('tables read per get', perGet('passes'), 'count')
}
