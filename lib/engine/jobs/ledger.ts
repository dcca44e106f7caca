import type { RangeDelete } from '../../model/range.js'
import type { Extent, Key, Table } from '../../model/table.js'
import { EMPTY_TREE, editTree, type Tree } from '../../model/tree.js'
import { encodedSize, LABEL_SIZE } from '../manifest/edit.js'
import type { ZoneMap } from '../zones/zone-map.js'
import type { Backend, SealedMemtable } from './backend.js'

/** The tree as the manifest holds it. */
export interface StoredTree {
  readonly tables: Map<number, Table>
  readonly rangeDeletes: Map<number, RangeDelete>
  readonly cursors: ReadonlyMap<number, Key>
  /** Of the last write that is in a table. */
  readonly flushedSequence: number
  readonly clock: number
  /** Tables and runs are numbered from here on. */
  readonly nextId: number
}

export interface Entry {
  /** New tables, whose data is durable, and new forms of known ones. */
  readonly put?: readonly Table[]
  readonly remove?: readonly number[]
  readonly cursor?: { readonly level: number; readonly key: Key } | undefined
  readonly flushed?: readonly SealedMemtable[]
  readonly rangeDeletes?: readonly RangeDelete[]
  readonly retired?: readonly RangeDelete[]
  /** It ends a flush or a compaction. */
  readonly ticks?: boolean
}

/** Keeps the tree, and the zones' accounts in step with it. */
export class Ledger {
  tree: Tree
  nextId: number
  flushedSequence: number
  /** As `flushedSequence`, by the changes that are known to be durable. */
  durableSequence: number
  readonly rangeDeletes: Map<number, RangeDelete>
  /** Extents that have left the tree, but to which the manifest on the device may still refer. */
  readonly leaving = new Set<Extent>()
  readonly #devices: readonly ZoneMap[]
  /** What the tables and range deletes take in a snapshot of the manifest. */
  #recordBytes: number
  readonly #tables: Map<number, Table>
  readonly #backend: Backend

  /** The zone maps already count the stored tables. */
  constructor(stored: StoredTree, devices: readonly ZoneMap[], backend: Backend) {
    const added = Array.from(stored.tables.values(), freezeTable)
    this.tree = editTree(EMPTY_TREE, { ...stored, added, removed: [] })
    this.nextId = stored.nextId
    this.flushedSequence = stored.flushedSequence
    this.rangeDeletes = stored.rangeDeletes
    this.#tables = stored.tables
    this.durableSequence = stored.flushedSequence
    this.#devices = devices
    this.#recordBytes = sizeOf(added) + sizeOf([...stored.rangeDeletes.values()])
    this.#backend = backend
  }

  /** At least about the encoded size of a snapshot of the manifest. */
  get snapshotSize(): number {
    const cursors = this.tree.levels.reduce((sum, { cursor }) => sum + cursor.length, 0)
    const zones = this.#devices.reduce((sum, { all }) => sum + all.length, 0)
    return 512 + cursors + this.#recordBytes + LABEL_SIZE * zones
  }

  /** Compaction and cleaning change tables under each other, so both look up the current form. */
  table(id: number): Table | undefined {
    return this.#tables.get(id)
  }

  newId(): number {
    return this.nextId++
  }

  /** Changes the tree at once. Resolves, with the extents that it freed, when those may be erased. */
  async commit(entry: Entry): Promise<Extent[]> {
    const { put = [], remove = [], cursor, flushed = [], rangeDeletes = [], retired = [] } = entry
    const before = this.tree
    const added = put.map(freezeTable)
    const removed = [...remove, ...put.map(({ id }) => id)].flatMap((id) => this.table(id) ?? [])
    const cursors = new Map(cursor ? [[cursor.level, cursor.key]] : [])
    const clock = before.clock + (entry.ticks ? 1 : 0)
    const change = { added, removed, cursors, flushed, rangeDeletes, retired, clock }
    this.tree = editTree(before, change)
    this.flushedSequence = flushed.at(-1)?.lastSequence ?? this.flushedSequence
    const gone = retired.filter(({ id }) => this.rangeDeletes.delete(id))
    this.#recordBytes += sizeOf(added) + sizeOf(rangeDeletes) - sizeOf(removed) - sizeOf(gone)
    for (const range of rangeDeletes) this.rangeDeletes.set(range.id, range)

    for (const table of removed) {
      this.#tables.delete(table.id)
      this.#zonesOf(table.extents[0] as Extent).leave(table)
    }
    for (const table of added) {
      this.#tables.set(table.id, table)
      this.#zonesOf(table.extents[0] as Extent).enter(table)
    }
    const kept = new Set(added.flatMap(({ extents }) => extents))
    const freed = removed.flatMap(({ extents }) => extents.filter((extent) => !kept.has(extent)))
    for (const extent of freed) this.leaving.add(extent)
    const { flushedSequence } = this
    await this.#backend.commit(change, before, this.tree)
    this.durableSequence = Math.max(this.durableSequence, flushedSequence)
    return freed.filter((extent) => this.leaving.delete(extent))
  }

  /** Says that the changes whose commits failed are durable after all. Returns what they freed. */
  confirm(): Extent[] {
    const freed = [...this.leaving]
    this.leaving.clear()
    this.durableSequence = this.flushedSequence
    return freed
  }

  #zonesOf(extent: Extent): ZoneMap {
    return this.#devices.find(({ device }) => device === extent.device) as ZoneMap
  }
}

function sizeOf(records: readonly (Table | RangeDelete)[]): number {
  return records.reduce((sum, record) => sum + encodedSize(record), 0)
}

function freezeTable(table: Table): Table {
  for (const extent of table.extents) Object.freeze(extent)
  Object.freeze(table.extents)
  return Object.freeze(table)
}
