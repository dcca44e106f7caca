// Backup and restore: both copy a store's tables as they are, and then switch the copy over to them
// in one edit of its manifest.
import { isDeepStrictEqual } from 'node:util'
import { openDevice } from '../device/open.js'
import type { Origin } from '../engine/manifest/edit.js'
import type { Manifest } from '../engine/manifest/read.js'
import { isUnwritten } from '../engine/mount/contents.js'
import { DeviceSet } from '../engine/mount/device-set.js'
import { findOrCreateStore, mount } from '../engine/mount/mount.js'
import type { Settings } from '../engine/settings.js'
import { checkGeometry } from '../engine/zones/budget.js'
import { noSpace } from '../engine/zones/space-errors.js'
import { corruption, notOpen, StoreError } from '../errors.js'
import { formatBytes } from '../model/units.js'
import {
  type Checkpoint,
  type CheckpointParts,
  type StoredFile,
  takeCheckpoint,
} from './checkpoint.js'
import { OfflineStore } from './offline-store.js'

/** How far a backup or a restore has come. */
export interface CopyProgress {
  /** Bytes of tables copied so far. */
  copiedBytes: number
  /** Bytes of tables to copy in all, leaving out those that an earlier backup already has. */
  totalBytes: number
}

/** What a backup or a restore did. */
export interface CopyResult {
  /** Bytes of tables that were copied. */
  copiedBytes: number
  /** Bytes of tables that an earlier backup already had, and that were not copied again. */
  reusedBytes: number
}

export interface CopyOrder {
  readonly kind: 'backup' | 'restore'
  readonly location: string
  readonly settings: Settings
  readonly onProgress?: ((progress: CopyProgress) => void) | undefined
  readonly signal?: AbortSignal | undefined
}

export interface CopySource extends CheckpointParts {
  readonly uuid: string
  readonly isClosing: boolean
}

/** Copies `source` as it is within this call. */
export async function copyStore(source: CopySource, order: CopyOrder): Promise<CopyResult> {
  const checkpoint = await takeCheckpoint(source)
  return copyToLocation(source, checkpoint, order).finally(() => checkpoint.release())
}

async function copyToLocation(
  source: CopySource,
  checkpoint: Checkpoint,
  order: CopyOrder,
): Promise<CopyResult> {
  const { kind, location, settings } = order
  const unfinished: Origin = {
    condition: 'being copied',
    backupOf: kind === 'backup' ? source.uuid : '',
    sequence: 0,
  }
  const devices = new DeviceSet(await openDevice(location, { ...settings, checkGeometry }))
  let target: OfflineStore | undefined
  try {
    const found = await findOrCreateStore(devices.home, settings, unfinished)
    const isOwn = isOwnCopy(found.manifest, unfinished)
    if (!isOwn && !isUnwritten(found.manifest)) throw notOurs(order, found.manifest, unfinished)
    target = new OfflineStore(await mount(devices, found, settings), settings)
    if (!isOwn) target.manifest.origin = unfinished
    if (!isOwn || devices.tiers.length > 0) await target.manifest.record()

    const result = await copyCheckpoint(checkpoint, target, order, () => {
      if (source.isClosing) throw notOpen()
      if (order.signal?.aborted)
        throw new StoreError('LEVEL_ABORTED', `The ${kind} was stopped. Run it again.`)
    })
    await target.finish()
    return result
  } finally {
    await target?.drained()
    devices.close()
  }
}

async function copyCheckpoint(
  checkpoint: Checkpoint,
  target: OfflineStore,
  order: CopyOrder,
  checkGoOn: () => void,
): Promise<CopyResult> {
  const { versions, zones, manifest } = target
  const earlierOf = (file: StoredFile): StoredFile | undefined => {
    const other = 'holds' in file ? versions.fileSet.get(file.id) : versions.table(file.id)
    return isSame(file, other) ? other : undefined
  }
  const all = [...checkpoint.tables, ...checkpoint.files]
  const reusedBytes = sizeOf(all.filter(earlierOf))
  const totalBytes = sizeOf(all) - reusedBytes
  const room =
    zones.sum(({ space }) => space.available()) -
    (order.kind === 'restore' ? zones.account.headroom() : 0)
  if (totalBytes > Math.max(room, 0)) {
    throw noSpace(
      `${formatBytes(totalBytes)} is to be copied, and ${order.location} has room for ${formatBytes(Math.max(room, 0))}`,
    )
  }

  let copiedBytes = 0
  const copyAll = async <T extends StoredFile>(files: readonly T[]): Promise<T[]> => {
    const copies: T[] = []
    for (const file of files) {
      checkGoOn()
      const earlier = file.size === 0 ? file : earlierOf(file)
      if (earlier) copies.push({ ...file, extents: earlier.extents })
      else {
        copies.push(await target.write(file, (from, length) => checkpoint.read(file, from, length)))
        // Damage must not take the place of a sound backup. This comes last, so that it also shows
        // that no other process has reset the file's zones meanwhile.
        if (!(await checkpoint.isSound(file))) {
          throw corruption(
            `${'holds' in file ? 'value file' : 'table'} ${file.id} fails its checks`,
          )
        }
        copiedBytes += file.size
        order.onProgress?.({ copiedBytes, totalBytes })
      }
      checkpoint.releaseTable(file)
    }
    return copies
  }
  const put = await copyAll(checkpoint.tables)
  const putFiles = await copyAll(checkpoint.files)
  await zones.sync([...put, ...putFiles].flatMap(({ extents }) => extents))
  checkGoOn()

  const kept = new Set(put.map(({ id }) => id))
  const remove = versions.tables().flatMap(({ id }) => (kept.has(id) ? [] : id))
  versions.nextId = Math.max(versions.nextId, checkpoint.nextId)
  versions.flushedSequence = checkpoint.sequence
  manifest.origin = {
    condition: 'whole',
    backupOf: manifest.origin.backupOf,
    sequence: checkpoint.sequence,
  }
  await target.commit({
    put,
    remove,
    putFiles,
    removeFiles: versions.files().map(({ id }) => id),
    rangeDeletes: checkpoint.rangeDeletes,
    retired: [...versions.rangeDeletes.values()],
  })
  return { copiedBytes, reusedBytes }
}

/** An unfinished copy of the same kind, or a backup of the same store that nobody has written to. */
function isOwnCopy({ origin, flushedSequence, log }: Manifest, { backupOf }: Origin): boolean {
  if (origin.backupOf !== backupOf || origin.condition === 'being repaired') return false
  return (
    origin.condition === 'being copied' ||
    (backupOf !== '' && log.ended && flushedSequence === origin.sequence)
  )
}

function notOurs(
  { kind, location }: CopyOrder,
  { origin, log }: Manifest,
  { backupOf }: Origin,
): StoreError {
  const changed = log.ended
    ? 'a backup that has since been written to'
    : 'a backup that was opened and not closed'
  const what =
    kind === 'restore' || !origin.backupOf
      ? 'a store'
      : origin.backupOf === backupOf
        ? changed
        : "another store's backup"
  return new StoreError(
    'ZONE_FORMAT',
    `${location} holds ${what}, which a ${kind} does not overwrite. Use an empty location.`,
  )
}

/** An opened backup compacts by itself, and may have given the id to another table. */
function isSame(file: StoredFile, other: StoredFile | undefined): boolean {
  const fingerprintOf = (of: StoredFile): unknown[] =>
    'holds' in of
      ? [of.records, of.recordBytes, of.writtenAt, of.firstSequence, of.lastSequence]
      : [of.entries, of.born, of.flushedAt, of.largest, of.largestSequence, of.purgedSequence]
  const [own, theirs] = [file, other].map(
    (of) => of && [of.size, of.dataSize, ...fingerprintOf(of)],
  )
  return isDeepStrictEqual(own, theirs)
}

function sizeOf(tables: readonly StoredFile[]): number {
  return tables.reduce((sum, { size }) => sum + size, 0)
}
