import { byFirstSequence } from '../../model/range.js'
import type { Extent } from '../../model/table.js'
import { liveBytesOf, type ValueFile } from '../../model/value-file.js'

/** Owns a store's value files, and keeps them in order, by id and by zone. */
export class FileSet {
  /** These two are in order of their sequence numbers. */
  readonly values: ValueFile[] = []
  readonly rangeDeletes: ValueFile[] = []
  /** What the files of values count for in the account of space. */
  liveBytes = 0
  readonly #byId = new Map<number, ValueFile>()
  readonly #idsByZone = new Map<number, Set<number>>()

  get(id: number): ValueFile | undefined {
    return this.#byId.get(id)
  }

  /** The file of values that has `sequence` in its range. */
  holding(sequence: number): ValueFile | undefined {
    const file = this.values[firstEndingAt(this.values, sequence)]
    return file && file.firstSequence <= sequence ? file : undefined
  }

  /** The files of values before and after this one. */
  neighboursOf({ firstSequence }: ValueFile): [ValueFile | undefined, ValueFile | undefined] {
    const at = firstEndingAt(this.values, firstSequence)
    return [this.values[at - 1], this.values[at + 1]]
  }

  /** In order of their sequence numbers. */
  inZone(place: Pick<Extent, 'device' | 'zone'>): ValueFile[] {
    const ids = this.#idsByZone.get(keyOf(place)) ?? []
    return Array.from(ids, (id) => this.get(id) as ValueFile).sort(byFirstSequence)
  }

  add(file: ValueFile): void {
    const list = this.#listOf(file)
    list.splice(firstEndingAt(list, file.firstSequence), 0, file)
    this.#byId.set(file.id, file)
    if (list === this.values) this.liveBytes += liveBytesOf(file)
    for (const key of file.extents.map(keyOf)) {
      this.#idsByZone.set(key, (this.#idsByZone.get(key) ?? new Set()).add(file.id))
    }
  }

  /** For a file of values whose counts alone have changed. */
  update(file: ValueFile): void {
    this.liveBytes += liveBytesOf(file) - liveBytesOf(this.get(file.id) as ValueFile)
    this.values[firstEndingAt(this.values, file.firstSequence)] = file
    this.#byId.set(file.id, file)
  }

  remove(files: readonly ValueFile[]): void {
    if (files.length === 0) return
    for (const file of files) {
      this.#byId.delete(file.id)
      if (file.holds === 'values') this.liveBytes -= liveBytesOf(file)
      for (const key of file.extents.map(keyOf)) this.#idsByZone.get(key)?.delete(file.id)
    }
    for (const list of [this.values, this.rangeDeletes]) {
      let kept = 0
      for (const file of list) if (this.#byId.has(file.id)) list[kept++] = file
      list.length = kept
    }
  }

  #listOf({ holds }: ValueFile): ValueFile[] {
    return holds === 'values' ? this.values : this.rangeDeletes
  }
}

/** The position of the first file that ends at or after `sequence`. */
function firstEndingAt(files: readonly ValueFile[], sequence: number): number {
  let low = 0
  for (let high = files.length; low < high; ) {
    const middle = (low + high) >>> 1
    if ((files[middle] as ValueFile).lastSequence < sequence) low = middle + 1
    else high = middle
  }
  return low
}

function keyOf({ device, zone }: Pick<Extent, 'device' | 'zone'>): number {
  return device * 2 ** 32 + zone
}
