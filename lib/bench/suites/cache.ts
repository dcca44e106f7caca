import { monitorEventLoopDelay } from 'node:perf_hooks'
import type { Stats } from '../../engine/stats.js'
import { shuffled, uniform, zipfian } from '../../sim/distributions.js'
import { median } from '../median.js'
import { gets } from '../requests.js'
import type { Trial } from '../trial.js'

const READS_PER_WINDOW = 20_000
const WRITES_PER_READ = 2

interface Window {
  readonly hitRate: number
  readonly flushed: boolean
  readonly compacted: boolean
}

/** Follows zone-level's cache through compactions, with Zipfian reads beside uniform writes. */
export async function cache(trial: Trial): Promise<void> {
  const { data } = trial
  const db = await trial.open()
  const stats = (): Stats => trial.own.stats()
  await trial.write(data.count, shuffled(data.count, trial.newSeed()))
  await trial.settle()

  const popular = zipfian(data.count, trial.newSeed())
  const any = uniform(data.count, trial.newSeed())
  const windows: Window[] = []
  const window = async (): Promise<number> => {
    const before = stats()
    let reads = 0
    while (reads < READS_PER_WINDOW) {
      const done = await gets(trial, popular)
      await db.batch(data.puts(done * WRITES_PER_READ, any))
      reads += done
    }
    const { cache, jobs, bytes } = stats()
    const hits = cache.hits - before.cache.hits
    windows.push({
      hitRate: (100 * hits) / Math.max(1, hits + cache.misses - before.cache.misses),
      flushed: jobs.flushes > before.jobs.flushes,
      compacted: bytes.compaction > before.bytes.compaction,
    })
    return reads
  }
  await trial.rate(window)
  windows.length = 0

  const loopDelay = monitorEventLoopDelay({ resolution: 1 })
  const before = stats().bytes
  loopDelay.enable()
  await trial.time('reads', window)
  loopDelay.disable()
  const after = stats().bytes
  const hitRates = windows.map(({ hitRate }) => hitRate)
  trial.record('hit rate, median window', median(hitRates), '%')
  trial.record('hit rate, worst window', Math.min(...hitRates), '%')
  trial.record('largest fall across a compaction', largestFall(windows), 'points')
  trial.record('compacted', (after.compaction - before.compaction) / 2 ** 20, 'MiB')
  trial.record('event-loop delay p99.9', loopDelay.percentile(99.9) / 1e6, 'ms')
}

/**
 * From the window before a compaction to any up to the one after it. A flush sets a new baseline:
 * it sends reads to the cache that the memtable had served.
 */
function largestFall(windows: readonly Window[]): number {
  let [baseline, largest] = [0, 0]
  for (const [index, window] of windows.entries()) {
    const recent = [windows[index - 1], window]
    if (recent.some((one) => one?.flushed) || !recent.some((one) => one?.compacted)) {
      baseline = window.hitRate
    }
    largest = Math.max(largest, baseline - window.hitRate)
  }
  return largest
}
