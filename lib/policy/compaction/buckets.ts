// A partitioned level 0, after BucketLSM. The bounds between buckets are kept in level 0's cursor,
// so they change as a bucket is compacted, and outlast a restart.
import { minBy } from '../../model/min-by.js'
import { bySmallest, bytesOf, type Key, type Table } from '../../model/table.js'
import { type Level, overlapping, type Run, runsOf, type Tree } from '../../model/tree.js'
import type { Compaction } from './policy.js'

const SPLIT_ABOVE = 2
const MERGE_BELOW = 0.5
/** The cursor must stay a key, however long the keys are. */
const MAX_BOUND_LENGTH = 255

interface Bucket {
  readonly lower: Key
  readonly upper: Key | undefined
  /** For each run of level 0, newest first, its tables in here. */
  readonly tables: readonly (readonly Table[])[]
  /** How many runs a read must search. */
  readonly depth: number
}

export function boundsOf({ levels }: Tree): Key[] {
  const { cursor } = levels[0] as Level
  const bounds: Key[] = []
  for (let at = 0; at < cursor.length; at += 1 + cursor.charCodeAt(at)) {
    bounds.push(cursor.slice(at + 1, at + 1 + cursor.charCodeAt(at)))
  }
  return [...new Set(bounds)].filter(Boolean).sort()
}

/**
 * The most runs that any bucket has. With buckets, it takes the place of level 0's number of runs.
 */
export function deepestBucket(tree: Tree): number {
  return Math.max(...bucketsOf(tree).map(({ depth }) => depth))
}

/**
 * Compacts the bucket with the most runs, and of those the cheapest. `count` is how many buckets
 * there should be.
 */
export function compactBucket(tree: Tree, outputLevel: number, count: number): Compaction {
  const buckets = bucketsOf(tree)
  const lower = (tree.levels[outputLevel] as Level).runs[0]
  const depth = deepestBucket(tree)
  const bucket = minBy(
    buckets.filter((one) => one.depth === depth),
    (one) => bytesOf(one.tables.flat()) + bytesOf(within(lower, one)),
  ) as Bucket
  const bounds = rebalance(tree, buckets, bucket, count).map((bound) =>
    bound.slice(0, MAX_BOUND_LENGTH),
  )
  const key = bounds.map((bound) => String.fromCharCode(bound.length) + bound).join('')
  return {
    tables: bucket.tables.flat(),
    outputLevel,
    until: bucket.upper,
    cuts: bounds,
    cursor: { level: 0, key },
  }
}

function bucketsOf(tree: Tree): Bucket[] {
  const bounds = boundsOf(tree)
  return ['', ...bounds].map((lower, index) => {
    const range = { lower, upper: bounds[index] }
    const tables = (tree.levels[0] as Level).runs.map((run) => within(run, range))
    return { ...range, tables, depth: tables.filter(({ length }) => length > 0).length }
  })
}

function within(run: Run | undefined, { lower, upper }: Pick<Bucket, 'lower' | 'upper'>): Table[] {
  return run ? overlapping(run, lower, upper).filter(({ smallest }) => smallest !== upper) : []
}

/**
 * The new bounds between buckets. `emptied` is split if it takes far more than its share of the
 * writes. It, and any empty bucket, is joined to a neighbour if it takes far less.
 */
function rebalance(tree: Tree, buckets: readonly Bucket[], emptied: Bucket, count: number): Key[] {
  const rates = buckets.map((bucket) => rateOf(tree, bucket))
  const known = rates.filter((rate) => rate !== undefined)
  const mean = known.reduce((sum, rate) => sum + rate, 0) / known.length
  const temperatures = rates.map((rate) => (count * (rate ?? mean)) / (mean * buckets.length))
  const temperatureOf = (index: number): number => temperatures[index] ?? Infinity

  const bounds = new Set(buckets.slice(1).map(({ lower }) => lower))
  for (const [index, bucket] of buckets.entries()) {
    if (temperatureOf(index) > MERGE_BELOW || (bucket !== emptied && bucket.depth > 0)) continue
    const left = temperatureOf(index - 1) <= temperatureOf(index + 1)
    bounds.delete(left ? bucket.lower : (bucket.upper as Key))
  }
  if (temperatureOf(buckets.indexOf(emptied)) > SPLIT_ABOVE && bounds.size < 2 * count) {
    const parts = buckets.length === 1 ? count : 2
    for (const key of quantiles(emptied.tables.flat(), parts))
      if (key > emptied.lower) bounds.add(key)
  }
  return [...bounds].sort()
}

/**
 * The bytes that a flush adds to the bucket. Undefined if the bucket is empty only because it was
 * compacted after the oldest run of level 0 was flushed.
 */
function rateOf(tree: Tree, bucket: Bucket): number | undefined {
  const flushes = bucket.tables.findLastIndex(({ length }) => length > 0) + 1
  if (flushes > 0) return bytesOf(bucket.tables.flat()) / flushes
  const { runs } = tree.levels[0] as Level
  const oldest = runs.at(-1)?.tables[0]?.smallestSequence ?? 0
  const below = runsOf(tree)
    .slice(runs.length)
    .flatMap((run) => within(run, bucket))
  return below.some(({ largestSequence }) => largestSequence >= oldest) ? undefined : 0
}

/** Keys that cut these tables into about equal parts. */
function quantiles(tables: readonly Table[], parts: number): Key[] {
  const points = tables
    .flatMap((table) =>
      Array.from({ length: parts }, (_, part) => ({
        smallest: keyWithin(table, (part + 0.5) / parts),
      })),
    )
    .sort(bySmallest)
  return Array.from(
    { length: parts - 1 },
    (_, part) => points[(part + 1) * tables.length]?.smallest as Key,
  )
}

/**
 * Estimates the key that lies `share` of the way through a table, as if its keys were spread
 * evenly.
 */
function keyWithin({ smallest, largest }: Table, share: number): Key {
  let shared = 0
  while (shared < smallest.length && smallest[shared] === largest[shared]) shared++
  const DIGITS = [0, 1, 2, 3]
  const [low, high] = [smallest, largest].map((key) =>
    DIGITS.reduce((value, digit) => 256 * value + (key.charCodeAt(shared + digit) || 0), 0),
  ) as [number, number]
  const value = low + share * (high - low)
  return (
    smallest.slice(0, shared) +
    String.fromCharCode(...DIGITS.map((digit) => (value >>> (24 - 8 * digit)) & 0xff))
  )
}
