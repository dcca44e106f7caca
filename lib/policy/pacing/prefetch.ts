import type { Table } from '../../model/table.js'

/** A table's id, and the number of one of its equal parts. */
export type Slice = [number, number]

/** One read of a slice must be likely to spare several of its blocks. */
const MIN_READS = 4
/** The rest of the cache is for what is read on demand, and for what blocks expand by. */
const CACHE_SHARE = 1 / 3

/** The most read slices that fit in the cache, the hottest first. */
export function hotSlices(
  reads: ReadonlyMap<number, ArrayLike<number>>,
  tableOf: (id: number) => Table | undefined,
  cacheSize: number,
): Slice[] {
  const candidates = [...reads]
    .flatMap(([id, counts]) => {
      const size = (tableOf(id)?.size ?? Infinity) / counts.length
      return Array.from(counts, (count, part) => ({ slice: [id, part] as Slice, count, size }))
    })
    .filter(({ count }) => count >= MIN_READS)
    .sort((a, b) => b.count / b.size - a.count / a.size)
  let room = CACHE_SHARE * cacheSize
  return candidates.flatMap(({ slice, size }) => {
    room -= size
    return room >= 0 ? [slice] : []
  })
}
