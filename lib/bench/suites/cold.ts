import { execFileSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { type Pick, shuffled } from '../../sim/distributions.js'
import { fullScan, getMany, gets, range } from '../requests.js'
import type { Trial } from '../trial.js'

/** More reads than one for this many keys would warm the cache. */
const KEYS_PER_READ = 500

/** Reads from a store that was just opened, with none of its files in the page cache. */
export async function cold(trial: Trial): Promise<void> {
  const { count } = trial.data
  await trial.open()
  await trial.write(count, shuffled(count, trial.newSeed()))
  await trial.settle()

  const pick: Pick = shuffled(count, trial.newSeed())
  const reads = Math.ceil(count / KEYS_PER_READ)
  await timeCold(trial, 'cold get', reads, 1, () => gets(trial, pick))
  await timeCold(trial, 'cold get, 64 in flight', reads, 64, () => gets(trial, pick))
  await timeCold(trial, 'cold getMany of 100', reads, 1, () => getMany(trial, pick, 100))
  await timeCold(trial, 'cold 100-entry range', reads / 4, 1, () => range(trial, pick(), 100))
  await timeCold(trial, 'cold full scan', 1, 1, () => fullScan(trial))
}

async function timeCold(
  trial: Trial,
  row: string,
  count: number,
  lanes: number,
  work: () => Promise<number>,
): Promise<void> {
  await trial.close()
  evict(trial.options.location)
  await trial.open()
  const start = performance.now()
  let done = 0
  const lane = async (): Promise<void> => {
    while (done < count) {
      const more = await work()
      done += more
    }
  }
  await Promise.all(Array.from({ length: lanes }, lane))
  trial.record(row, (1000 * done) / (performance.now() - start), 'per second')
}

/** Node has no fadvise, but dd does. */
function evict(directory: string): void {
  for (const entry of readdirSync(directory, { withFileTypes: true })) {
    if (!entry.isFile()) continue
    const flags = ['oflag=nocache', 'conv=notrunc,fdatasync', 'count=0', 'status=none']
    execFileSync('dd', [`of=${join(directory, entry.name)}`, ...flags])
  }
}
