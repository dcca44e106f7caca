// Brings a store back after a failure, without closing it. Its memory is the truth: the memtables
// have every write, and the tree has only tables that were synced. What the failure left on the
// devices is in doubt, so none of it is built on. Readers go on meanwhile.

import type { NativeStore } from '../../addon.js'
import type { InFlight } from '../../concurrency/in-flight.js'
import { atOnce } from '../../concurrency/steps.js'
import type { Committer } from '../background/committer.js'
import type { Devices } from '../background/device-backend.js'
import type { Scheduler } from '../background/scheduler.js'
import type { Log } from '../log/log.js'
import type { ManifestWriter } from '../manifest/manifest-writer.js'
import { surveyZones } from '../manifest/survey.js'
import type { VersionSet } from '../manifest/version-set.js'
import type { Snapshots } from '../read/snapshots.js'
import type { SealedMemtable } from '../zones/flush-cost.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import type { Memtables } from './memtables.js'

export interface ResumeParts {
  readonly store: Pick<NativeStore, 'removeRangeDeletes'>
  readonly versions: VersionSet
  readonly devices: Devices
  readonly zones: Pick<ZoneManager, 'tiers' | 'pinnedOutsideTree'>
  readonly manifest: Pick<ManifestWriter, 'stored' | 'generations' | 'record'>
  readonly log: Pick<Log, 'releaseRetiredZones'>
  readonly scheduler: Pick<Scheduler, 'drained' | 'resume'>
  readonly committer: Committer
  readonly memtables: Pick<Memtables, 'stopLog' | 'clearedAt'>
  readonly sealed: SealedMemtable[]
  readonly snapshots: Pick<Snapshots, 'sequences'>
  readonly reads: InFlight
}

/** Leaves the manifest durable and the scheduler running, with no log. The store must have failed. */
export async function resumeBackgroundWork(parts: ResumeParts): Promise<void> {
  const { scheduler, committer, manifest, zones } = parts
  await scheduler.drained()
  await parts.memtables.stopLog()

  for (const tier of zones.tiers) {
    const { device: number, all } = tier.zones
    const device = parts.devices.get(number)
    const surveyed = { number, device, reports: await device.report(), metadataZones: [] }
    const pendingExtents = [...committer.unreleased, ...zones.pinnedOutsideTree]
    await tier.restart(
      atOnce(surveyZones(surveyed, manifest.stored, { zones: all, pendingExtents })),
    )
  }

  const isEmpty = holdsNothing(parts)
  await manifest.generations.resume(isEmpty)
  if (isEmpty) await dropEverything(parts)
  else if (manifest.generations.isBehind) await manifest.record()

  // The usual order: the manifest is durable, the readers are gone, and only then is a zone reset.
  await parts.reads.barrier()
  scheduler.resume()
  committer.confirm()
  await parts.log.releaseRetiredZones()
}

/** Whether every key has been cleared, for snapshots too. */
function holdsNothing({ memtables, snapshots }: ResumeParts): boolean {
  const [oldest = Infinity] = snapshots.sequences()
  return memtables.clearedAt !== undefined && oldest >= memtables.clearedAt
}

/**
 * Takes every table and memtable out in one snapshot of the manifest, which is then so small that it
 * fits in an anchor, and in the disk space that is held in reserve. So it needs no other room.
 */
async function dropEverything(parts: ResumeParts): Promise<void> {
  const { versions, sealed } = parts
  await parts.devices.home.reserveDisk(0).catch(() => {})
  const retired = [...versions.rangeDeletes.values()]
  const removeFiles = versions.files().map(({ id }) => id)
  const remove = versions.tables().map(({ id }) => id)
  await parts.committer.commitDespiteFailure({
    remove,
    removeFiles,
    retired,
    flushed: sealed.splice(0),
  })
  await parts.store.removeRangeDeletes([
    { firstSequence: 0, lastSequence: versions.flushedSequence },
  ])
  parts.memtables.clearedAt = undefined
}
