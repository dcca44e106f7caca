// The second half of a flush: files for the values that its tables leave out, and for range deletes.
import { codeOf } from '../../errors.js'
import { valueFileSize } from '../../model/sizes.js'
import type { Extent } from '../../model/table.js'
import type { ValueFile } from '../../model/value-file.js'
import { isDead } from '../../model/zone.js'
import type { VersionSet } from '../manifest/version-set.js'
import { LOG_ZONES } from '../zones/budget.js'
import { costOf, packedBytesOf, type SealedMemtable } from '../zones/flush-cost.js'
import { FLUSH_RANK } from '../zones/space.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import type { Merge } from './backend.js'
import type { MergeParts } from './merge-driver.js'
import { unwrittenBytes, writeValueFile } from './write-value-file.js'

/** A store with less room than this to spare, beyond the zones that it would keep, copies its values. */
const SPARE_ZONES = 2

export interface ValueFlushParts extends MergeParts {
  readonly zones: Pick<ZoneManager, 'home' | 'account' | 'release'>
  /** Resolves to whether there is a log, which is then durable up to `position` or as far as it can be. */
  makeLogDurable?(position: number): Promise<boolean>
}

/** The last sequence number of the range deletes that are stored already. */
export function rangeSequenceOf({ fileSet, rangeDeletes }: VersionSet): number {
  const inFiles = fileSet.rangeDeletes.at(-1)?.lastSequence ?? 0
  return [...rangeDeletes.values()].reduce(
    (last, { sequence }) => Math.max(last, sequence),
    inFiles,
  )
}

/** Calls `onWritten` with each file. `merge` has built all of its tables. */
export async function flushValues(
  parts: ValueFlushParts,
  merge: Merge,
  memtables: readonly SealedMemtable[],
  { hasValues, onWritten }: { hasValues: boolean; onWritten(file: ValueFile): void },
): Promise<void> {
  const { versions, zones, sizes } = parts
  const { home } = zones
  const { logPosition, lastSequence, endsCleared } = memtables.at(-1) as SealedMemtable
  const plan = (useLog: boolean): Promise<number[]> =>
    merge.planValues(
      valueFileSize(sizes),
      useLog,
      endsCleared ? lastSequence : rangeSequenceOf(versions),
    )

  // A zone that is kept for a small flush is mostly empty, and may soon have to be cleaned.
  const isLarge =
    packedBytesOf(memtables) >= Math.min(sizes.writeBufferSize, sizes.zoneCapacity) / 4
  const useLog = hasValues && isLarge && (await parts.makeLogDurable?.(logPosition))
  const logZones = await plan(Boolean(useLog))
  const claims = await keepLogZones(parts, logZones, memtables)
  if (claims.length < logZones.length) await plan(false)
  try {
    for (let file = await next(); file; file = await next()) {
      const length = unwrittenBytes(file)
      await home.space.reserve(length, FLUSH_RANK)
      home.space.release(length)
      for (const extent of file.extents) home.zones.claim(extent)
      onWritten(await writeValueFile(parts, { merge, tier: home, cause: 'flush' }, file))
    }
  } finally {
    zones.release(claims)
  }

  function next(): ReturnType<Merge['nextValueFile']> {
    parts.tasks.throwIfFailed()
    return merge.nextValueFile(versions.newId())
  }
}

/**
 * A zone that keeps values does not come back to the log, so an empty one must be set aside in its place.
 * Resolves to a token claim on each zone, which has done that, or to none if the store cannot afford it.
 */
async function keepLogZones(
  { zones, sizes, tasks }: ValueFlushParts,
  ids: readonly number[],
  memtables: readonly SealedMemtable[],
): Promise<Extent[]> {
  const { zones: map, space } = zones.home
  while (ids.length > 0) {
    const kept = ids.filter((id) => isDead(map.get(id))).length
    if (zones.account.spare(costOf(memtables)) < (kept + SPARE_ZONES) * sizes.zoneCapacity) break
    const owed = Math.min(kept, LOG_ZONES - (map.ownLogZones - kept))
    if (space.hasEmptyZones(owed)) {
      const claims = ids.map((zone) => ({ device: 0, zone, offset: 0, length: 1 }))
      for (const claim of claims) map.claim(claim)
      return claims
    }
    try {
      await space.reserve(0, FLUSH_RANK, owed)
    } catch (error) {
      if (tasks.failure || codeOf(error) !== 'ZONE_NO_SPACE') throw error
      break
    }
  }
  return []
}
