import { rm } from 'node:fs/promises'
import { MiB } from '../../model/units.js'
import { shuffled, uniform, zipfian } from '../../sim/distributions.js'
import { syncGets } from '../requests.js'
import type { Trial } from '../trial.js'
import { bytesWritten } from '../usage.js'

const DEVICE = {
  emulator: { zones: 128, zoneSize: 4 * MiB, maxActiveZones: 14 },
  writeBufferSize: 16 * MiB,
  compression: false,
}
const DEVICE_BYTES = DEVICE.emulator.zones * DEVICE.emulator.zoneSize
/** The shares of the keys that the loads use. By default, those fill 30%, 50% and 65% of the device. */
const KEY_SHARES = [30 / 65, 50 / 65, 1]
const SAMPLES = 40

/** For each load: fills a new device, overwrites it once, and measures two more rounds. */
export async function wear(trial: Trial): Promise<void> {
  const { keys, valueSize, location } = trial.options
  for (const [name, distribution] of Object.entries({ uniform, Zipfian: zipfian })) {
    for (const share of KEY_SHARES) {
      const count = Math.ceil(share * keys)
      const live = Math.round((100 * count * (16 + valueSize)) / DEVICE_BYTES)
      await measure(trial, `${name}, ${live}% live`, count, distribution(count, trial.newSeed()))
      await trial.close()
      await rm(location, { recursive: true })
    }
  }
}

async function measure(
  trial: Trial,
  load: string,
  count: number,
  any: () => number,
): Promise<void> {
  const { data, options } = trial
  const { batch } = await trial.open({ storeOptions: DEVICE })
  const write = async (writes: number, pick: () => number): Promise<void> => {
    for (let left = writes; left > 0; left -= 10) await batch(data.puts(Math.min(left, 10), pick))
  }
  await write(count, shuffled(count, trial.newSeed()))
  await write(count, any)

  const [before, kernelBefore] = [trial.own.stats(), bytesWritten()]
  let liveBytes = 0
  for (let sample = 0; sample < SAMPLES; sample++) {
    await write(Math.ceil((2 * count) / SAMPLES), any)
    liveBytes += trial.own.stats().space.live / SAMPLES
  }
  const { bytes } = trial.own.stats()
  const grown = (name: keyof typeof bytes): number => bytes[name] - before.bytes[name]
  trial.record(`${load}: total amplification`, grown('device') / grown('user'), 'times')
  trial.record(
    `${load}: by the kernel's count`,
    (bytesWritten() - kernelBefore) / grown('user'),
    'times',
  )
  trial.record(
    `${load}: space amplification`,
    liveBytes / (count * (16 + options.valueSize)),
    'times',
  )
  await trial.time(`${load}: getSync`, () => syncGets(trial, any))
}
