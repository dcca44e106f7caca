import { forEachInSteps, type Steps } from '../../concurrency/steps.js'
import { byFirstSequence, type RangeDelete } from '../../model/range.js'
import { type Extent, freezeTable, type Key, type Table } from '../../model/table.js'
import {
  buildTree,
  EMPTY_TREE,
  editTree,
  runsOf,
  type Tree,
  type TreeEdit,
  tablesOf,
} from '../../model/tree.js'
import { type References, type ValueFile, withReferences } from '../../model/value-file.js'
import type { SealedMemtable } from '../zones/flush-cost.js'
import type { ZoneMap } from '../zones/zone-map.js'
import { EMPTY_STORE, encodedSize, LABEL_SIZE } from './edit.js'
import { FileSet } from './file-set.js'
import type { Stored } from './replay.js'

/** A change that a job wants to make to the tree. */
export interface VersionEdit {
  /** New tables, whose data is durable, and new forms of known ones. */
  readonly put?: readonly Table[]
  /** Ids of tables. */
  readonly remove?: readonly number[]
  /** New value files, whose data is durable, and new forms of known ones. */
  readonly putFiles?: readonly ValueFile[]
  readonly removeFiles?: readonly number[]
  /** The separated values whose entries leave the tree. A file that is left with none goes too. */
  readonly released?: readonly References[]
  readonly cursor?: { readonly level: number; readonly key: Key } | undefined
  /** The memtables that are now in tables, oldest first. */
  readonly flushed?: readonly SealedMemtable[]
  /** Range deletes for the manifest to keep, and those with nothing left to hide. */
  readonly rangeDeletes?: readonly RangeDelete[]
  readonly retired?: readonly RangeDelete[]
  /** Whether it ends a flush or a compaction, which advances the tree's clock. */
  readonly ticks?: boolean
}

/** An edit that has been applied, for readers and the manifest to follow. */
export interface Change
  extends TreeEdit,
    Required<Pick<VersionEdit, 'flushed' | 'rangeDeletes' | 'retired'>> {
  /** As `added` and `removed`. */
  readonly addedFiles: readonly ValueFile[]
  readonly removedFiles: readonly ValueFile[]
  /** Those whose counts alone have changed. */
  readonly shrunkFiles: readonly ValueFile[]
}

/**
 * Owns the current tree, its value files and the counter for new ids, all in memory. The zone maps
 * always count as live exactly the extents of this tree, and the live part of these files.
 */
export class VersionSet {
  tree: Tree = EMPTY_TREE
  /** Tables, runs and range deletes are numbered from here on. */
  nextId = EMPTY_STORE.nextId
  /** The sequence number of the last write that is in a table. */
  flushedSequence = 0
  /** The few that are not in files. */
  rangeDeletes = new Map<number, RangeDelete>()
  readonly fileSet = new FileSet()
  readonly #maps: readonly ZoneMap[]
  #tables = new Map<number, Table>()
  /** What the tables and range deletes take in a snapshot of the manifest. */
  #recordBytes = 0
  /** How many tables refer to separated values. */
  #referringTables = 0

  /** An empty one, for `load` to fill. */
  constructor(maps: readonly ZoneMap[]) {
    this.#maps = maps
  }

  /** Takes over what the manifest says. The zone maps already count it. */
  *load(stored: Stored): Steps<this> {
    this.nextId = stored.nextId
    this.flushedSequence = stored.flushedSequence
    this.rangeDeletes = stored.rangeDeletes
    this.#tables = stored.tables
    this.#recordBytes = sizeOf([...stored.rangeDeletes.values()])
    yield* forEachInSteps(stored.tables.values(), (table) => {
      this.#recordBytes += encodedSize(table)
      this.#referringTables += Math.sign(table.separatedBytes)
    })
    yield* forEachInSteps([...stored.files.values()].sort(byFirstSequence), (file) => {
      this.#recordBytes += encodedSize(file)
      this.fileSet.add(file)
    })
    this.tree = yield* buildTree(stored.tables.values(), stored)
    return this
  }

  /** An estimate, on the high side, of the encoded size of a snapshot of the manifest. */
  get snapshotSize(): number {
    const cursors = this.tree.levels.reduce((sum, { cursor }) => sum + cursor.length, 0)
    const zones = this.#maps.reduce((sum, { all }) => sum + all.length, 0)
    return 512 + cursors + this.#recordBytes + LABEL_SIZE * zones
  }

  /** Newest run first. */
  tables(): Table[] {
    return tablesOf(runsOf(this.tree))
  }

  files(): ValueFile[] {
    return [...this.fileSet.values, ...this.fileSet.rangeDeletes]
  }

  /** The current form of a table, which compaction may have trimmed or cleaning moved meanwhile. */
  table(id: number): Table | undefined {
    return this.#tables.get(id)
  }

  newId(): number {
    return this.nextId++
  }

  /** Changes the tree. The `freed` extents stay pending in the maps, for the caller to release. */
  apply(edit: VersionEdit): { change: Change; freed: Extent[] } {
    const { put = [], remove = [], cursor, flushed = [], rangeDeletes = [], retired = [] } = edit
    const added = put.map(freezeTable)
    const removed = [...remove, ...put.map(({ id }) => id)].flatMap((id) => this.table(id) ?? [])
    const cursors = new Map(cursor ? [[cursor.level, cursor.key]] : [])
    const clock = this.tree.clock + (edit.ticks ? 1 : 0)
    this.#referringTables += countReferring(added) - countReferring(removed)
    const files = this.#changeFiles(edit)
    const change = { added, removed, cursors, flushed, rangeDeletes, retired, clock, ...files }
    this.tree = editTree(this.tree, change)
    this.flushedSequence = flushed.at(-1)?.lastSequence ?? this.flushedSequence
    const gone = retired.filter(({ id }) => this.rangeDeletes.delete(id))
    this.#recordBytes += sizeOf(added) + sizeOf(rangeDeletes) - sizeOf(removed) - sizeOf(gone)
    for (const range of rangeDeletes) this.rangeDeletes.set(range.id, range)

    for (const table of removed) {
      this.#tables.delete(table.id)
      this.#mapOf(table).leave(table)
    }
    for (const table of added) {
      this.#tables.set(table.id, table)
      this.#mapOf(table).enter(table)
    }
    const kept = new Set([...added, ...files.addedFiles].flatMap(({ extents }) => extents))
    const freed = [...removed, ...files.removedFiles].flatMap(({ extents }) =>
      extents.filter((extent) => !kept.has(extent)),
    )
    return { change, freed }
  }

  #changeFiles(edit: VersionEdit): Pick<Change, 'addedFiles' | 'removedFiles' | 'shrunkFiles'> {
    const { fileSet } = this
    const { putFiles: addedFiles = [], removeFiles = [], released = [] } = edit
    const goneIds = new Set([...removeFiles, ...addedFiles.map(({ id }) => id)])
    const shrunk = new Map<number, ValueFile>()
    for (const pairs of released) {
      for (let at = 0; at < pairs.length; at += 2) {
        const file = fileSet.holding(pairs[at] as number)
        if (!file) continue
        const smaller = withReferences(
          file,
          Math.max(0, file.referencedBytes - (pairs[at + 1] as number)),
        )
        fileSet.update(smaller)
        if (file.size > 0) this.#mapOf(file).shrinkFile(file, smaller)
        shrunk.set(file.id, smaller)
        if (smaller.referencedBytes === 0) goneIds.add(file.id)
      }
    }
    // This also frees the values of tables that were dropped without being read.
    if (this.#referringTables === 0) for (const { id } of fileSet.values) goneIds.add(id)

    const removedFiles = [...goneIds].flatMap((id) => fileSet.get(id) ?? [])
    fileSet.remove(removedFiles)
    for (const file of removedFiles) if (file.size > 0) this.#mapOf(file).leaveFile(file)
    for (const file of addedFiles) {
      fileSet.add(file)
      if (file.size > 0) this.#mapOf(file).enterFile(file)
    }
    this.#recordBytes += sizeOf(addedFiles) - sizeOf(removedFiles)
    return {
      addedFiles,
      removedFiles,
      shrunkFiles: [...shrunk.values()].filter(({ id }) => !goneIds.has(id)),
    }
  }

  #mapOf({ extents }: Table | ValueFile): ZoneMap {
    return this.#maps.find(({ device }) => device === extents[0]?.device) as ZoneMap
  }
}

function countReferring(tables: readonly Table[]): number {
  return tables.reduce((count, { separatedBytes }) => count + Math.sign(separatedBytes), 0)
}

function sizeOf(records: readonly (Table | ValueFile | RangeDelete)[]): number {
  return records.reduce((sum, record) => sum + encodedSize(record), 0)
}
