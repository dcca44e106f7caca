// Compares the versions of a store that a follower finds in its manifest.
import type { TreeChange } from '../../addon.js'
import type { Steps } from '../../concurrency/steps.js'
import type { Stored } from '../../engine/manifest/replay.js'
import { byFirstSequence, type RangeDelete } from '../../model/range.js'
import type { Table } from '../../model/table.js'
import { buildTree, runsOf } from '../../model/tree.js'
import type { ValueFile } from '../../model/value-file.js'

/** One that later edits leave as it is. */
export function copyOf(stored: Stored): Stored {
  const { tables, rangeDeletes, files, cursors } = stored
  return {
    ...stored,
    tables: new Map(tables),
    rangeDeletes: new Map(rangeDeletes),
    files: new Map(files),
    cursors: new Map(cursors),
  }
}

export function filesOf({ tables, files }: Stored): (Table | ValueFile)[] {
  return [...tables.values(), ...files.values()]
}

/** The tables and value files of `own` that `other` lacks, or has elsewhere. */
export function filesNotIn(own: Stored, other: Stored): (Table | ValueFile)[] {
  return filesOf(own).filter(
    ({ id, extents }) => (other.tables.get(id) ?? other.files.get(id))?.extents !== extents,
  )
}

export function* changeBetween(before: Stored | undefined, after: Stored): Steps<TreeChange> {
  const tree = yield* buildTree(after.tables.values(), after)
  const valuesNotIn = (own: Stored | undefined, other: Stored | undefined): ValueFile[] =>
    [...(own?.files.values() ?? [])].filter(
      ({ id, holds, extents }) => holds === 'values' && other?.files.get(id)?.extents !== extents,
    )
  return {
    tables: [...after.tables.values()].filter((table) => before?.tables.get(table.id) !== table),
    removed: [...(before?.tables.keys() ?? [])].filter((id) => !after.tables.has(id)),
    runs: runsOf(tree).map(({ tables }) => tables),
    valueFiles: valuesNotIn(after, before),
    removedValueFiles: valuesNotIn(before, after).map(({ firstSequence }) => firstSequence),
  }
}

export function rangeDeletesOf({ rangeDeletes, files }: Stored): {
  inManifest: RangeDelete[]
  files: ValueFile[]
} {
  return {
    inManifest: [...rangeDeletes.values()],
    files: [...files.values()].filter(({ holds }) => holds !== 'values').sort(byFirstSequence),
  }
}

export function sameRangeDeletes(a: Stored, b: Stored): boolean {
  const [own, other] = [a, b]
    .map(rangeDeletesOf)
    .map(({ inManifest, files }) => [...inManifest, ...files].map(({ id }) => id).join())
  return own === other
}

/** Whether a table or a value file of `before` has since been dropped or moved. */
export function hasGivenUpExtents(before: Stored, after: Stored): boolean {
  return filesOf(before).some(({ id, extents }) => {
    const now = after.tables.get(id) ?? after.files.get(id)
    return JSON.stringify(now?.extents) !== JSON.stringify(extents)
  })
}
