import { monitorEventLoopDelay } from 'node:perf_hooks'
import type { Stats } from '../../engine/stats.js'
import { shuffled, uniform, zipfian } from '../distributions.js'
import { median } from '../median.js'
import { gets } from '../requests.js'
import type { Trial } from '../trial.js'

const READS_PER_WINDOW = 20_000
const WRITES_PER_READ = 2

/** Follows zone-level's cache through compactions, with Zipfian reads beside uniform writes. */
export async function cache(trial: Trial): Promise<void> {
  const { data } = trial
  const db = await trial.open()
  const stats = (): Stats => trial.own.stats()
  await trial.write(data.count, shuffled(data.count, trial.newSeed()))
  await trial.settle()

  const popular = zipfian(data.count, trial.newSeed())
  const any = uniform(data.count, trial.newSeed())
  const hitRates: number[] = []
  const window = async (): Promise<number> => {
    const before = stats().cache
    let reads = 0
    while (reads < READS_PER_WINDOW) {
      const done = await gets(trial, popular)
      await db.batch(data.puts(done * WRITES_PER_READ, any))
      reads += done
    }
    const { hits, misses } = stats().cache
    const found = hits - before.hits
    hitRates.push((100 * found) / Math.max(1, found + misses - before.misses))
    return reads
  }
  await trial.rate(window)
  hitRates.length = 0

  const loopDelay = monitorEventLoopDelay({ resolution: 1 })
  const before = stats().bytes
  loopDelay.enable()
  await trial.time('reads', window)
  loopDelay.disable()
  const after = stats().bytes
  trial.record('hit rate, median window', median(hitRates), '%')
  trial.record('hit rate, worst window', Math.min(...hitRates), '%')
  trial.record('compacted', (after.compaction - before.compaction) / 2 ** 20, 'MiB')
  trial.record('event-loop delay p99.9', loopDelay.percentile(99.9) / 1e6, 'ms')
}
