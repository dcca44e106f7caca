import { randomBytes } from 'node:crypto'
import { ZoneCommand } from '../../addon.js'
import type { Device } from '../../device/device.js'
import { openDevice } from '../../device/open.js'
import { chooseAnchors, encodeEdits } from '../../engine/manifest/create.js'
import { EMPTY_STORE, type TierRecord } from '../../engine/manifest/edit.js'
import { Generation } from '../../engine/manifest/generation.js'
import { readNote } from '../../engine/manifest/notes.js'
import { findSuperblock } from '../../engine/manifest/read.js'
import { Replay, type Stored, snapshotOf } from '../../engine/manifest/replay.js'
import type { DeviceSet } from '../../engine/mount/device-set.js'
import type { Settings } from '../../engine/settings.js'
import { checkGeometry, isUsable } from '../../engine/zones/budget.js'
import { noSpace } from '../../engine/zones/space-errors.js'
import { StoreError } from '../../errors.js'
import type { ZoneReport } from '../../model/geometry.js'
import { searchLog } from './search-log.js'
import { searchTables } from './search-tables.js'

interface Found {
  readonly uuid: string
  readonly stored: Stored
}

/** Writes a new manifest where the old one was, and says what from. */
export async function replaceManifest(
  devices: DeviceSet,
  settings: Settings,
): Promise<'from its spare copy' | 'from the tables'> {
  const { home } = devices
  const reports = await home.report()
  const spare = await findSpare(home, reports)
  const { uuid, stored } = spare ?? (await search(devices, reports, settings))

  const anchors = chooseAnchors(home, reports)
  const used = [...stored.tables.values()].flatMap(({ extents }) =>
    extents.filter(({ device }) => device === 0),
  )
  if (used.some(({ zone }) => anchors.includes(zone))) {
    throw new StoreError(
      'LEVEL_IO_ERROR',
      `The manifest's zones on ${home.location} have failed. Restore a backup.`,
    )
  }
  for (const zone of anchors) await home.native.manage(ZoneCommand.reset, zone)
  let next = anchors[1]
  const takeEmptyZone = (): number => {
    while (++next < home.geometry.zones) {
      const report = reports[next]
      if (!report || (report.state === 'empty' && isUsable(report, home.geometry))) return next
    }
    throw noSpace('no zone is left for a new manifest')
  }
  const superblock = { uuid, generation: 0, sealedRecords: 0, anchors, geometry: home.geometry }
  await new Generation(home, superblock).append(encodeEdits([snapshotOf(stored)]), takeEmptyZone)
  return spare ? 'from its spare copy' : 'from the tables'
}

async function findSpare(home: Device, reports: readonly ZoneReport[]): Promise<Found | undefined> {
  for (const [zone, { written }] of reports.entries()) {
    const note = await readNote(home, zone, written, 'spare').catch(() => undefined)
    if (note) return { uuid: note.uuid, stored: new Replay().apply(note.payload).stored }
  }
  return undefined
}

async function search(
  devices: DeviceSet,
  reports: readonly ZoneReport[],
  settings: Settings,
): Promise<Found> {
  const { home } = devices
  const superblock = await findSuperblock(home, reports)
  let uuid = superblock?.uuid
  const tiers: TierRecord[] = []
  const searched = [home]
  for (const { location, emulator } of settings.tiers) {
    const tier = devices.adopt(await openDevice(location, { ...settings, emulator, checkGeometry }))
    const zones = await tier.report()
    const [zone] = chooseAnchors(tier, zones)
    const label = await readNote(tier, zone, zones[zone]?.written ?? 0, 'tier')
    uuid ??= label?.uuid
    if (!label || label.uuid !== uuid)
      throw new StoreError('ZONE_FORMAT', `${location} is not a tier of this store.`)
    home.native.attachTier(searched.length, tier.native)
    tiers.push({ device: searched.length, uuid: label.payload.toString(), location })
    searched.push(tier)
  }

  const tables = await searchTables(searched)
  const log = await searchLog(home, reports)
  const [first] = chooseAnchors(home, reports)
  const isTier = await readNote(home, first, reports[first]?.written ?? 0, 'tier')
  if (isTier || (home.kind === 'kernel' && !superblock && tables.length === 0 && log.ended)) {
    throw new StoreError(
      'ZONE_FORMAT',
      `${home.location} holds no store to repair. For a tier, give its store's location.`,
    )
  }
  const most = (of: (table: (typeof tables)[number]) => number): number =>
    tables.reduce((max, table) => Math.max(max, of(table)), 0)
  return {
    uuid: uuid ?? randomBytes(16).toString('hex'),
    stored: {
      ...new Replay().stored,
      tables: new Map(tables.map((table) => [table.id, table])),
      // Well beyond those of tables that were only partly there.
      nextId: most(({ id, run }) => Math.max(id, run)) + 2 ** 20,
      flushedSequence: most(({ largestSequence }) => largestSequence),
      log,
      tiers,
      origin: { ...EMPTY_STORE.origin, condition: 'being repaired' },
    },
  }
}
