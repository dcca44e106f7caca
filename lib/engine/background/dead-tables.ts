// Drops tables that have expired or been cleared, without rewriting anything.

import type { NativeStore } from '../../addon.js'
import { now } from '../../clock.js'
import type { InFlight } from '../../concurrency/in-flight.js'
import { byFirstSequence, sequencesOf } from '../../model/range.js'
import { expiresWhole, type Table } from '../../model/table.js'
import { overlapping, runsOf } from '../../model/tree.js'
import type { References } from '../../model/value-file.js'
import type { VersionSet } from '../manifest/version-set.js'
import type { Committer } from './committer.js'
import type { Scheduler } from './scheduler.js'

export interface DeadTableParts {
  readonly versions: VersionSet
  readonly store: Pick<NativeStore, 'findClearedTables' | 'referencesOf'>
  readonly reads: InFlight
  readonly committer: Pick<Committer, 'commit'>
  readonly scheduler: Pick<Scheduler, 'isCompacting'>
  readonly snapshots: { sequences(): number[] }
}

/**
 * Also retires the range deletes that have nothing left to hide. Resolves to the ids of the tables
 * that stay and may hold something that was cleared. One call at a time.
 */
export async function dropDeadTables(parts: DeadTableParts): Promise<Set<number>> {
  const { versions, store, committer, snapshots } = parts
  await drop(parts, () => expiredTables(parts))
  for (;;) {
    const inManifest = [...versions.rangeDeletes.values()]
    const files = [...versions.fileSet.rangeDeletes]
    const groups = [...sequencesOf(inManifest), ...files].sort(byFirstSequence)
    if (groups.length === 0) return new Set()
    const { wholly, partly, needed } = await store.findClearedTables(
      versions.flushedSequence,
      snapshots.sequences(),
      groups,
    )
    const cleared = (): Table[] =>
      wholly
        .flatMap((id) => versions.table(id) ?? [])
        .filter(({ run }) => !parts.scheduler.isCompacting(run))
    if (await drop(parts, cleared)) continue

    const done = new Set(
      groups.flatMap(({ firstSequence }, at) => (needed[at] ? [] : firstSequence)),
    )
    const retired = inManifest.filter(({ sequence }) => done.has(sequence))
    const removeFiles = files.flatMap(({ id, firstSequence }) =>
      done.has(firstSequence) ? id : [],
    )
    if (retired.length + removeFiles.length > 0) await committer.commit({ retired, removeFiles })
    return new Set(partly)
  }
}

/**
 * Drops what `find` gives, and resolves to whether that was anything. Tables that refer to separated
 * values must be read first, and `find` is then asked again.
 */
async function drop(parts: DeadTableParts, find: () => Table[]): Promise<boolean> {
  const { versions, store, reads, committer } = parts
  const refers = ({ separatedBytes }: Table): boolean => separatedBytes > 0
  const counted = new Map<string, References>()
  const nameOf = ({ id, smallest }: Table): string => `${id} ${smallest}`
  for (;;) {
    const tables = find()
    const referring = tables.filter(refers)
    // With the last such table, all values go by themselves.
    const takesAll = referring.length === versions.tables().filter(refers).length
    const uncounted = takesAll ? [] : referring.filter((table) => !counted.has(nameOf(table)))
    if (tables.length === 0) return false
    if (uncounted.length === 0) {
      const released = referring.map((table) => counted.get(nameOf(table)) ?? [])
      await committer.commit({ remove: tables.map(({ id }) => id), released })
      return true
    }
    for (const table of uncounted) {
      if (versions.table(table.id)?.smallest !== table.smallest) continue
      // A damaged table must go all the same. Cleaning will find its values dead.
      counted.set(nameOf(table), await reads.track(store.referencesOf(table.id)).catch(() => []))
    }
  }
}

/** An expired entry hides older ones, so a table stays for as long as any lie beneath it. */
function expiredTables({ versions, scheduler }: DeadTableParts): Table[] {
  const time = now()
  const runs = runsOf(versions.tree).toReversed()
  const dropped = new Set<Table>()
  for (const [index, run] of runs.entries()) {
    if (scheduler.isCompacting(run.id)) continue
    for (const table of run.tables) {
      // What expired before its flush was written as a delete.
      const hasExpired = expiresWhole(table) && table.lastExpiry <= time
      if (!hasExpired && table.deletes < table.entries) continue
      const beneath = runs
        .slice(0, index)
        .flatMap((older) => overlapping(older, table.smallest, table.largest))
      if (beneath.every((older) => dropped.has(older))) dropped.add(table)
    }
  }
  return [...dropped]
}
