import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { shuffled } from '../../sim/distributions.js'
import { median } from '../median.js'
import { gets } from '../requests.js'
import type { Put } from '../subjects/subject.js'
import type { Trial } from '../trial.js'
import { anonymousMemory } from '../usage.js'

const BATCHES = 8

/** Writes all the keys as one batch, several times. The batch is made once, before the timing. */
export async function batches(trial: Trial): Promise<void> {
  const { data } = trial
  const db = await trial.open()
  const pick = shuffled(data.count, trial.newSeed())
  const puts = Array.from({ length: data.count }, (): Put => {
    const index = pick()
    const key = data.key(index)
    return {
      type: 'put',
      key: typeof key === 'string' ? key : Buffer.from(key),
      value: data.newValue(index),
    }
  })
  await sleep(200)
  const before = anonymousMemory()
  const [pauses, times]: [number[], number[]] = [[], []]
  for (let done = 0; done < BATCHES; done++) {
    const delays = monitorEventLoopDelay({ resolution: 1 })
    delays.enable()
    await sleep(5)
    const start = performance.now()
    await db.batch(puts)
    times.push(performance.now() - start)
    await sleep(5)
    delays.disable()
    pauses.push(delays.max / 1e6)
  }
  trial.record('longest pause of the event loop, median batch', median(pauses), 'ms')
  trial.record('median batch', median(times), 'ms')
  trial.record('slowest batch', Math.max(...times), 'ms')
  trial.recordPeakMemory('peak anonymous memory, less the batch itself', before)
  for (let checked = 0; checked < 1000; ) checked += await gets(trial, pick)
}
