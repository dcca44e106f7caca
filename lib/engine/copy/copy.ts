// Backup and restore: both copy a store's tables as they are, and then switch the copy over to them
// in one edit of its manifest.
import { openDevice } from '../../device/open.js'
import { corruption, notOpen, StoreError } from '../../errors.js'
import type { Table } from '../../model/table.js'
import { runsOf, tablesOf } from '../../model/tree.js'
import { formatBytes } from '../../model/units.js'
import { isUnwritten } from '../contents.js'
import { DeviceSet } from '../devices.js'
import type { Origin } from '../manifest/edit.js'
import type { Manifest } from '../manifest/read.js'
import { findOrCreateStore, mount } from '../open.js'
import type { Settings } from '../settings.js'
import { checkGeometry } from '../zones/budget.js'
import { noSpace } from '../zones/space-errors.js'
import { type Moment, type MomentParts, takeMoment } from './moment.js'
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

export interface CopySource extends MomentParts {
  readonly journal: { readonly uuid: string }
  readonly isClosing: boolean
}

/** Copies `source` as it is within this call. */
export async function copyStore(source: CopySource, order: CopyOrder): Promise<CopyResult> {
  const moment = await takeMoment(source)
  return copyToLocation(source, moment, order).finally(() => moment.release())
}

async function copyToLocation(
  source: CopySource,
  moment: Moment,
  order: CopyOrder,
): Promise<CopyResult> {
  const { kind, location, settings } = order
  const unfinished: Origin = {
    condition: 'being copied',
    backupOf: kind === 'backup' ? source.journal.uuid : '',
    sequence: 0,
  }
  const devices = new DeviceSet(await openDevice(location, { ...settings, checkGeometry }))
  let target: OfflineStore | undefined
  try {
    const found = await findOrCreateStore(devices.home, settings, unfinished)
    const isOwn = isOwnCopy(found.manifest, unfinished)
    if (!isOwn && !isUnwritten(found.manifest)) throw notOurs(order, found.manifest, unfinished)
    target = new OfflineStore(await mount(devices, found, settings), settings)
    if (!isOwn) target.journal.origin = unfinished
    if (!isOwn || devices.tiers.length > 0) await target.journal.record()

    const result = await copyMoment(moment, target, order, () => {
      if (source.isClosing) throw notOpen()
      if (order.signal?.aborted)
        throw new StoreError('LEVEL_ABORTED', `The ${kind} was stopped. Run it again.`)
    })
    await target.tidy()
    return result
  } finally {
    await target?.drained()
    devices.close()
  }
}

async function copyMoment(
  moment: Moment,
  target: OfflineStore,
  order: CopyOrder,
  checkGoOn: () => void,
): Promise<CopyResult> {
  const { shop, journal } = target
  const { ledger } = shop
  const isThere = (table: Table): boolean => isSameTable(table, ledger.table(table.id))
  const reusedBytes = sizeOf(moment.tables.filter(isThere))
  const totalBytes = sizeOf(moment.tables) - reusedBytes
  const room =
    shop.sum(({ space }) => space.available()) - (order.kind === 'restore' ? shop.headroom() : 0)
  if (totalBytes > Math.max(room, 0)) {
    throw noSpace(
      `${formatBytes(totalBytes)} is to be copied, and ${order.location} has room for ${formatBytes(Math.max(room, 0))}`,
    )
  }

  const put: Table[] = []
  let copiedBytes = 0
  for (const table of moment.tables) {
    checkGoOn()
    if (isThere(table)) {
      put.push({ ...table, extents: (ledger.table(table.id) as Table).extents })
    } else {
      // A damaged table must not take the place of a sound backup.
      if (!(await moment.isSound(table))) throw corruption(`table ${table.id} fails its checks`)
      put.push(await target.write(table, (from, length) => moment.read(table, from, length)))
      copiedBytes += table.size
      order.onProgress?.({ copiedBytes, totalBytes })
    }
    moment.releaseTable(table)
  }
  await shop.syncExtents(put.flatMap(({ extents }) => extents))
  checkGoOn()

  const kept = new Set(put.map(({ id }) => id))
  const remove = tablesOf(runsOf(ledger.tree)).flatMap(({ id }) => (kept.has(id) ? [] : id))
  ledger.nextId = Math.max(ledger.nextId, moment.nextId)
  ledger.flushedSequence = moment.sequence
  journal.origin = {
    condition: 'whole',
    backupOf: journal.origin.backupOf,
    sequence: moment.sequence,
  }
  await shop.commit({
    put,
    remove,
    rangeDeletes: moment.rangeDeletes,
    retired: [...ledger.rangeDeletes.values()],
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
function isSameTable(table: Table, other: Table | undefined): boolean {
  const fields = [
    'size',
    'dataSize',
    'entries',
    'born',
    'flushedAt',
    'largest',
    'largestSequence',
    'purgedSequence',
  ] as const
  return other !== undefined && fields.every((field) => table[field] === other[field])
}

function sizeOf(tables: readonly Table[]): number {
  return tables.reduce((sum, { size }) => sum + size, 0)
}
