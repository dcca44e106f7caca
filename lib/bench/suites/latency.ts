import { createHistogram, monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { shuffled, uniform } from '../../sim/distributions.js'
import { median } from '../median.js'
import { gets } from '../requests.js'
import type { Trial } from '../trial.js'

const BATCH_SIZE = 100
const PERCENTILES = [50, 90, 99, 99.9]

/** Loads the store and overwrites it once. The rate of the overwrite is its sustained rate. */
export async function preload(trial: Trial): Promise<void> {
  const { count } = trial.data
  await trial.open()
  await trial.write(count, shuffled(count, trial.newSeed()))
  const rate = await trial.write(count, uniform(count, trial.newSeed()))
  trial.record('sustained overwrite', rate, 'per second')
}

/**
 * Writes batches for the trial's time. Given a `rate` of entries a second, each is due on a schedule
 * and its latency counts from then, so a stall is charged to every request that it holds up.
 */
export async function latency(trial: Trial, rate?: number): Promise<void> {
  const db = await trial.open()
  const { data, options } = trial
  const any = uniform(data.count, trial.newSeed())
  const microseconds = createHistogram()
  const loopDelay = monitorEventLoopDelay({ resolution: 1 })
  const perSecond = new Array<number>(Math.ceil(options.seconds)).fill(0)
  const start = performance.now()
  loopDelay.enable()
  let batches = 0
  for (; ; batches++) {
    const due = rate ? start + (1000 * batches * BATCH_SIZE) / rate : performance.now()
    if (due - start >= 1000 * options.seconds) break
    while (performance.now() < due) await sleep(1)
    await db.batch(data.puts(BATCH_SIZE, any))
    const now = performance.now()
    microseconds.record(Math.ceil(1000 * (now - due)))
    const second = Math.floor((now - start) / 1000)
    if (second < perSecond.length) perSecond[second] = (perSecond[second] as number) + BATCH_SIZE
  }
  const elapsed = performance.now() - start
  loopDelay.disable()

  trial.record('entries written', (1000 * batches * BATCH_SIZE) / elapsed, 'per second')
  trial.record(
    'slowest second, of the median',
    (100 * Math.min(...perSecond)) / median(perSecond),
    '%',
  )
  for (const p of PERCENTILES) trial.record(`batch p${p}`, microseconds.percentile(p) / 1000, 'ms')
  trial.record('batch maximum', microseconds.max / 1000, 'ms')
  trial.record('event-loop delay p99.9', loopDelay.percentile(99.9) / 1e6, 'ms')
  const stats = db.own?.stats()
  if (stats) {
    trial.record('time stalled', stats.stalls.totalMs, 'ms')
    trial.record('total amplification', stats.bytes.device / stats.bytes.user, 'times')
  }
  for (let checked = 0; checked < 1000; ) checked += await gets(trial, any)
}
