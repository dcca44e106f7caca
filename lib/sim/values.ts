import type { Tier } from '../engine/zones/tier.js'
import { TABLE_ALIGNMENT } from '../model/sizes.js'
import type { Extent } from '../model/table.js'
import { roundUp } from '../model/units.js'
import type { ValueFileContents } from '../model/value-file.js'
import { type Entries, isDelete, sequenceOf } from './entries.js'

/** What one simulated value takes. */
export interface ValueSizes {
  readonly record: number
  readonly index: number
}

/**
 * Plays the log and the value files, for a store whose values are all separated. It owns the log's
 * zones, and knows each key's newest flushed entry, which cleaning would look up in the tree.
 */
export class SimulatedValues {
  readonly sizes: ValueSizes
  readonly #home: Tier
  /** Oldest first. The last is being written. */
  readonly #logZones: number[] = []
  /** By sequence number, where the unflushed values are. */
  readonly #places = new Map<number, Pick<Extent, 'zone' | 'offset'>>()
  readonly #newest = new Map<number, number>()
  /** By first sequence number, each file's entries. */
  readonly #files = new Map<number, number[]>()
  #planned: number[][] = []
  #usesLog = false

  constructor(home: Tier, sizes: ValueSizes) {
    this.#home = home
    this.sizes = sizes
  }

  /** Puts a write in the log. No record lies across zones. */
  log(entry: number): void {
    if (isDelete(entry)) return
    const { zones } = this.#home
    const last = this.#logZones.at(-1)
    const hasRoom =
      last !== undefined &&
      zones.get(last).written + this.sizes.record <= zones.geometry.zoneCapacity
    const zone = hasRoom ? last : zones.take('log').id
    if (!hasRoom) this.#logZones.push(zone)
    const offset = zones.get(zone).written
    this.#places.set(sequenceOf(entry), { zone, offset })
    zones.setWritten(zone, offset + this.sizes.record)
  }

  /** As `Merge.planValues`. */
  plan(flushed: Entries, fileSize: number, usesLog: boolean): number[] {
    const puts = [...flushed]
      .filter((entry) => !isDelete(entry))
      .sort((a, b) => sequenceOf(a) - sequenceOf(b))
    this.#usesLog = usesLog
    this.#planned = []
    for (const entry of puts) {
      const file = this.#planned.at(-1) ?? []
      const [first, place] = [this.#placeOf(file[0] ?? entry), this.#placeOf(entry)]
      const span = usesLog ? place.offset - first.offset : file.length * this.sizes.record
      const fits = span + this.sizes.record <= fileSize && (!usesLog || place.zone === first.zone)
      if (file.length > 0 && fits) file.push(entry)
      else this.#planned.push([entry])
    }
    return usesLog ? [...new Set(puts.map((entry) => this.#placeOf(entry).zone))] : []
  }

  /** As `Merge.nextValueFile`. */
  next(id: number): ValueFileContents | undefined {
    const entries = this.#planned.shift()
    const file = entries && this.#build(id, entries, sequenceOf(entries[0] as number))
    if (!file || !this.#usesLog) return file
    const { zone, offset: start } = this.#placeOf(entries[0] as number)
    const offset = start - (start % TABLE_ALIGNMENT)
    const end = this.#placeOf(entries.at(-1) as number).offset + this.sizes.record
    const length = roundUp(end, TABLE_ALIGNMENT) - offset
    const size = length + roundUp(entries.length * this.sizes.index, TABLE_ALIGNMENT)
    return { ...file, size, dataSize: length, extents: [{ device: 0, zone, offset, length }] }
  }

  /** As `Merge.rewriteValues`. */
  rewrite(id: number, firstSequences: readonly number[]): ValueFileContents | undefined {
    const live = firstSequences
      .flatMap((first) => this.#files.get(first) ?? [])
      .filter((entry) => this.#newest.get(entry >>> 1) === entry)
    return live.length > 0 ? this.#build(id, live, firstSequences[0] as number) : undefined
  }

  /** To be called when a flush is durable. */
  async flushed(entries: Entries): Promise<void> {
    for (const entry of entries) this.#newest.set(entry >>> 1, entry)
    this.#places.clear()
    await Promise.all(
      this.#logZones.splice(0, this.#logZones.length - 1).map((id) => this.#home.takeFromLog(id)),
    )
  }

  forget(firstSequence: number): void {
    this.#files.delete(firstSequence)
  }

  #placeOf(entry: number): Pick<Extent, 'zone' | 'offset'> {
    return this.#places.get(sequenceOf(entry)) as Pick<Extent, 'zone' | 'offset'>
  }

  #build(id: number, entries: number[], firstSequence: number): ValueFileContents {
    this.#files.set(firstSequence, entries)
    const [records, dataSize] = [entries.length, entries.length * this.sizes.record]
    const size = roundUp(dataSize + records * this.sizes.index, TABLE_ALIGNMENT)
    const lastSequence = sequenceOf(entries.at(-1) as number)
    return {
      ...{ id, holds: 'values', size, dataSize, liveSize: size, records, recordBytes: dataSize },
      ...{ firstSequence, lastSequence, extents: [] },
    }
  }
}
