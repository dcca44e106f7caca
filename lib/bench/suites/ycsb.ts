import { fractions, type Pick, shuffled, zipfian, zipfianRanks } from '../../sim/distributions.js'
import { range } from '../requests.js'
import type { Trial } from '../trial.js'

type Request = () => Promise<unknown>
/** Requests, each with its share. */
type Mix = readonly (readonly [number, Request])[]

const REPEATS = 16
const HOT_RANGES = 30

/** The six core workloads of YCSB and one like RocksDB's mixgraph, each from one client. */
export async function ycsb(trial: Trial): Promise<void> {
  const { data } = trial
  const db = await trial.open()
  await trial.write(data.count, shuffled(data.count, trial.newSeed()))

  const popular = zipfian(data.count, trial.newSeed())
  const age = zipfianRanks(data.count, trial.newSeed())
  const local = inHotRanges(data.count, trial.newSeed())
  const fraction = fractions(trial.newSeed())
  const read = async (index: number): Promise<void> =>
    data.check(index, await db.get(data.key(index)))
  const update = (index: number): Promise<unknown> => db.put(data.key(index), data.newValue(index))
  const readPopular: Request = () => read(popular())
  const updatePopular: Request = () => update(popular())
  const insert: Request = () => update(data.count++)
  const scanFrom = (index: number): Promise<unknown> =>
    range(trial, index, 1 + Math.floor(100 * fraction()))
  const modify: Request = async () => {
    const index = popular()
    await read(index)
    await update(index)
  }

  // biome-ignore format: a table
  const workloads: Record<string, Mix> = {
    'A: half updates': [[0.5, readPopular], [0.5, updatePopular]],
    'B: mostly reads': [[0.95, readPopular], [0.05, updatePopular]],
    'C: only reads': [[1, readPopular]],
    'F: read, modify, write': [[0.5, readPopular], [0.5, modify]],
    mixgraph: [[0.83, () => read(local())], [0.14, () => update(local())], [0.03, () => scanFrom(local())]],
    'D: read the latest': [[0.95, () => read(data.count - 1 - age())], [0.05, insert]],
    'E: short ranges': [[0.95, () => scanFrom(popular())], [0.05, insert]],
  }
  for (const [row, mix] of Object.entries(workloads)) {
    await trial.settle()
    await trial.time(row, async () => {
      for (let done = 0; done < REPEATS; done++) await choose(mix, fraction())()
      return REPEATS
    })
  }
}

function choose(mix: Mix, fraction: number): Request {
  let rest = fraction
  for (const [share, request] of mix) {
    rest -= share
    if (rest < 0) return request
  }
  return (mix[0] as Mix[number])[1]
}

/** Popular keys lie together, in a few popular ranges. */
function inHotRanges(count: number, seed: number): Pick {
  const size = Math.max(1, Math.floor(count / HOT_RANGES))
  const pickRange = zipfianRanks(HOT_RANGES, seed)
  const pickWithin = zipfian(size, seed + 1)
  return () => (pickRange() * size + pickWithin()) % count
}
