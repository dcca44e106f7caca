import { corruption } from '../../errors.js'
import type { RangeDelete } from '../../model/range.js'
import { freezeTable, type Key, type Table } from '../../model/table.js'
import type { ValueFile } from '../../model/value-file.js'
import { type Edit, EMPTY_STORE, type Totals, type ZoneLabel } from './edit.js'
import { decodeRecord } from './record.js'

/** The sum of a series of edits. */
export interface Stored extends Totals {
  readonly tables: Map<number, Table>
  readonly rangeDeletes: Map<number, RangeDelete>
  readonly files: Map<number, ValueFile>
  readonly cursors: Map<number, Key>
  readonly labels: readonly ZoneLabel[]
}

/** Adds up edits in the order in which they were written. */
export class Replay {
  readonly #tables = new Map<number, Table>()
  readonly #rangeDeletes = new Map<number, RangeDelete>()
  readonly #files = new Map<number, ValueFile>()
  readonly #cursors = new Map<number, Key>()
  readonly #labels = new Map<number, ZoneLabel>()
  #last = EMPTY_STORE

  get stored(): Stored {
    const { clock, nextId, flushedSequence, log, tiers, origin, lifetime } = this.#last
    const devices = [0, ...tiers.map(({ device }) => device)]
    return {
      ...{ clock, nextId, flushedSequence, log, tiers, origin, lifetime },
      tables: this.#tables,
      rangeDeletes: this.#rangeDeletes,
      files: this.#files,
      cursors: this.#cursors,
      labels: [...this.#labels.values()].filter(({ device }) => devices.includes(device)),
    }
  }

  async apply(record: Buffer[], version: number): Promise<this> {
    await decodeRecord(record, version, (edit) => this.add(edit))
    return this
  }

  add(edit: Edit): this {
    // A removed tier's number may be given out again.
    if (edit.tiers.length < this.#last.tiers.length) this.#forgetLabelsNotOf(edit)
    this.#last = edit
    for (const id of edit.removed)
      if (!this.#tables.delete(id) && !this.#files.delete(id)) this.#rangeDeletes.delete(id)
    for (const table of edit.tables) this.#tables.set(table.id, freezeTable(table))
    for (const file of edit.files) this.#files.set(file.id, file)
    for (const { id, referencedBytes, liveSize } of edit.fileCounts) {
      const file = this.#files.get(id)
      if (!file)
        throw corruption(`the manifest counts for value file ${id}, which it does not have`)
      this.#files.set(id, { ...file, referencedBytes, liveSize })
    }
    for (const range of edit.rangeDeletes) this.#rangeDeletes.set(range.id, range)
    for (const [level, key] of edit.cursors) this.#cursors.set(level, key)
    for (const label of edit.labels) this.#labels.set(label.device * 2 ** 32 + label.id, label)
    return this
  }

  #forgetLabelsNotOf({ tiers }: Edit): void {
    for (const [key, { device }] of this.#labels) {
      if (device !== 0 && !tiers.some((tier) => tier.device === device)) this.#labels.delete(key)
    }
  }
}

export function snapshotOf(stored: Stored): Edit {
  return {
    ...stored,
    removed: [],
    files: [...stored.files.values()],
    fileCounts: [],
    tables: [...stored.tables.values()],
    rangeDeletes: [...stored.rangeDeletes.values()],
  }
}
