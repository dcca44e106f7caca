import {
  type Bytes,
  endOf,
  greatest,
  keyAfter,
  least,
  type Range,
  Reader,
  startingWith,
  toBytes,
  varint,
} from './format/bytes.js'
import { NEVER } from './format/row.js'
import type { Layout } from './layout.js'
import { type Entry, firstEntries, type Source, type TransactionSource } from './source.js'

/** Says that a range of one partition's rows was deleted at `timestamp`. */
export interface Marker extends Range {
  readonly timestamp: number
  /** When the marker is dropped, in milliseconds since 1970; or Infinity. */
  readonly expiry: number
}

/** The writes that make a change. They do not wait or fail, so a call can make all or none. */
type Change = () => void

const MARKERS_PER_PAGE = 64

/**
 * A stored set of markers. They are cut so that none overlap, and each is kept under the end of its
 * range, so one seek finds the marker of a row however many there are.
 */
export class Markers {
  readonly #layout: Layout
  readonly #prefix: Bytes

  constructor(layout: Layout, prefix: Bytes) {
    this.#layout = layout
    this.#prefix = prefix
  }

  async first(source: Source, after: Bytes | undefined): Promise<Marker | undefined> {
    const all = startingWith(this.#prefix)
    const lower = after === undefined ? all.lower : keyAfter(this.#entryKey(after))
    const [entry] = await firstEntries(source, { lower, upper: all.upper }, 1)
    return entry && this.#decode(entry)
  }

  /** For each of the rows' `keys`, the timestamp of its marker, or NEVER. */
  async timestampsOf(source: Source, keys: readonly Bytes[]): Promise<number[]> {
    const timestamps = new Map<Bytes, number>()
    let marker: Marker | undefined
    let knownUpTo = ''
    for (const key of keys.toSorted()) {
      if (key >= knownUpTo) {
        const rest = this.#restOfPartition(key)
        const [entry] = await firstEntries(source, this.#entriesEndingIn(rest), 1)
        marker = entry && this.#decode(entry)
        knownUpTo = (marker ?? rest).upper
      }
      if (marker && marker.lower <= key) timestamps.set(key, marker.timestamp)
    }
    return keys.map((key) => timestamps.get(key) ?? NEVER)
  }

  /** Prepares to add a marker. Where it overlaps another, the greater timestamp and expiry hold. */
  async add(
    source: TransactionSource,
    added: Marker,
    partition: Bytes,
    now: number,
  ): Promise<Change> {
    const old = await this.#overlapping(source, added, partition)
    const pieces: Marker[] = []
    const append = (lower: Bytes, upper: Bytes, { timestamp, expiry }: Marker): void => {
      if (lower >= upper) return
      const last = pieces.at(-1)
      const joins = last?.upper === lower && last.timestamp === timestamp && last.expiry === expiry
      if (joins) pieces[pieces.length - 1] = { ...last, upper }
      else pieces.push({ lower, upper, timestamp, expiry })
    }
    let at = added.lower
    for (const marker of old) {
      const lower = greatest(marker.lower, at)
      const upper = least(marker.upper, added.upper)
      const timestamp = Math.max(marker.timestamp, added.timestamp)
      append(marker.lower, lower, marker)
      append(at, lower, added)
      append(lower, upper, { ...added, timestamp, expiry: Math.max(marker.expiry, added.expiry) })
      append(upper, marker.upper, marker)
      at = upper
    }
    append(at, added.upper, added)
    return () => {
      for (const marker of old) this.remove(source, marker)
      for (const piece of pieces) if (piece.expiry > now) this.put(source, piece, now)
    }
  }

  /** Replaces the marker that ends where this one does. It must overlap no other. */
  put(source: TransactionSource, { lower, upper, timestamp, expiry }: Marker, now: number): void {
    const value =
      varint(timestamp) +
      varint(expiry === Infinity ? 0 : expiry) +
      lower.slice(this.#layout.keys.rows.length)
    source.put(this.#entryKey(upper), value, expiry - now)
  }

  remove(source: TransactionSource, marker: Marker): void {
    source.del(this.#entryKey(marker.upper))
  }

  async #overlapping(source: Source, range: Range, partition: Bytes): Promise<Marker[]> {
    const scan = source.scan(this.#entriesEndingIn({ lower: range.lower, upper: endOf(partition) }))
    const markers: Marker[] = []
    try {
      for (let count = 1; ; count = Math.min(2 * count, MARKERS_PER_PAGE)) {
        const page = (await scan.nextv(count)).map((entry) => this.#decode(entry))
        markers.push(...page.filter(({ lower }) => lower < range.upper))
        if ((page.at(-1) ?? range).upper >= range.upper) return markers
      }
    } finally {
      await scan.close()
    }
  }

  #restOfPartition(key: Bytes): Range {
    return { lower: key, upper: endOf(this.#layout.partitionOf(key)) }
  }

  /** The entries of the markers that end after `lower`, and at `upper` or before. */
  #entriesEndingIn({ lower, upper }: Range): Range {
    return { lower: keyAfter(this.#entryKey(lower)), upper: keyAfter(this.#entryKey(upper)) }
  }

  /**
   * It keeps the byte that says 'row', since the end of the last partition lies beyond the rows.
   */
  #entryKey(bound: Bytes): Bytes {
    return this.#prefix + bound.slice(this.#layout.keys.prefix.length)
  }

  #decode([key, value]: Entry): Marker {
    const { prefix, rows } = this.#layout.keys
    const reader = new Reader(value)
    return {
      timestamp: reader.varint(),
      expiry: reader.varint() || Infinity,
      lower: rows + toBytes(value, reader.at),
      upper: prefix + toBytes(key, this.#prefix.length),
    }
  }
}
