import { bySmallest, type Key } from './table.js'

/** From `lower`, up to but without `upper`. */
export interface KeyRange {
  readonly lower: Key
  readonly upper: Key | undefined
}

/** Sequence numbers, with both ends included. */
export interface SequenceRange {
  readonly firstSequence: number
  readonly lastSequence: number
}

/**
 * Hides every older version of the keys in its range. This is the form that the manifest has: for one
 * of all keys, which must need no space, and for those from format 1. Others are in value files.
 */
export interface RangeDelete extends KeyRange {
  readonly id: number
  readonly sequence: number
}

export function endsAfter({ upper }: KeyRange, key: Key): boolean {
  return upper === undefined || key < upper
}

/** A key range that includes both its ends. */
export interface Bounds {
  smallest: Key
  largest: Key
}

/** In key order, with those that overlap joined. */
export function uniteRanges(ranges: readonly Readonly<Bounds>[]): Bounds[] {
  const united: Bounds[] = []
  for (const { smallest, largest } of ranges.toSorted(bySmallest)) {
    const last = united.at(-1)
    if (!last || last.largest < smallest) united.push({ smallest, largest })
    else if (last.largest < largest) last.largest = largest
  }
  return united
}

export const ALL_KEYS: KeyRange = { lower: '', upper: undefined }

/** One range for each distinct sequence number. */
export function sequencesOf(ranges: Iterable<RangeDelete>): SequenceRange[] {
  const sequences = new Set(Array.from(ranges, ({ sequence }) => sequence))
  return Array.from(sequences, (sequence) => ({ firstSequence: sequence, lastSequence: sequence }))
}

export function byFirstSequence(a: SequenceRange, b: SequenceRange): number {
  return a.firstSequence - b.firstSequence
}
