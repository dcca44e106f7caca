// The log on a modelled cloud volume, after CloudJump.
import { cpSync } from 'node:fs'
import { ZoneLevel } from '../../level/zone-level.js'
import { MiB } from '../../model/units.js'
import { uniform } from '../../sim/distributions.js'
import { median } from '../median.js'
import type { BenchKey, BenchValue } from '../subjects/subject.js'
import type { Trial } from '../trial.js'
import { newVolume, wrapped } from '../volume.js'

const WRITERS = 64
const RECOVERED_BYTES = 56 * MiB
const RECOVERIES = 3

/** Every I/O of up to 256 KiB takes 500 µs. Without the mechanism, the log has one in flight. */
export async function log(trial: Trial): Promise<void> {
  const { data, options } = trial
  const any = uniform(data.count, trial.newSeed())
  const crashed = `${options.location}-crashed`
  const db = await trial.open({ sync: true, storeOptions: { writeBufferSize: 64 * MiB } })
  await trial.write(Math.floor(RECOVERED_BYTES / (options.valueSize + 64)), any)
  const lastKey = data.key(0)
  await db.put(lastKey, data.value(0))
  cpSync(options.location, crashed, { recursive: true })

  const without = options.withMechanism ? undefined : 'log overlap'
  for (const splits of [true, false]) {
    const suffix = splits ? ', parts together' : ', parts in turn'
    const onModel = (): object =>
      wrapped({ volume: newVolume({ latencyMs: 0.5, splits }), without })
    const times: number[] = []
    await trial.close()
    while (times.length < RECOVERIES) {
      const start = performance.now()
      const recovered = new ZoneLevel<BenchKey, BenchValue>(crashed, {
        readOnly: true,
        ...onModel(),
      })
      await recovered.open()
      times.push(performance.now() - start)
      if (!(await recovered.has(lastKey))) throw new Error('Recovery lost the last write')
      await recovered.close()
    }
    trial.record(`recovery${suffix}`, median(times), 'ms')

    const synced = await trial.open({ sync: true, storeOptions: onModel() })
    const put = async (): Promise<number> => {
      const index = any()
      await synced.put(data.key(index), data.value(index))
      return 1
    }
    await trial.time(`synced put, ${WRITERS} in flight${suffix}`, put, WRITERS)
  }
}
