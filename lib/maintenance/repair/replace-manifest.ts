import { randomBytes } from 'node:crypto'
import { ZoneCommand } from '../../addon.js'
import type { Device } from '../../device/device.js'
import { openDevice } from '../../device/open.js'
import { chooseAnchors } from '../../engine/manifest/create.js'
import {
  EMPTY_STORE,
  type TierRecord,
  unrelatedSequenceOffset,
} from '../../engine/manifest/edit.js'
import { Generation } from '../../engine/manifest/generation.js'
import { readNote } from '../../engine/manifest/notes.js'
import { findSuperblock } from '../../engine/manifest/read.js'
import { encodeRecord } from '../../engine/manifest/record.js'
import { Replay, type Stored, snapshotOf } from '../../engine/manifest/replay.js'
import { FORMAT_VERSION } from '../../engine/manifest/superblock.js'
import type { DeviceSet } from '../../engine/mount/device-set.js'
import type { Settings } from '../../engine/settings.js'
import { checkGeometry, isUsable } from '../../engine/zones/budget.js'
import { noSpace } from '../../engine/zones/space-errors.js'
import { StoreError } from '../../errors.js'
import type { ZoneReport } from '../../model/geometry.js'
import type { ValueFile } from '../../model/value-file.js'
import { passOverDamage } from './damage.js'
import { searchLog } from './search-log.js'
import { searchTables } from './search-tables.js'
import { chooseValueFiles } from './search-value-files.js'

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
  const used = [...stored.tables.values(), ...stored.files.values()].flatMap(({ extents }) =>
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
  const superblock = {
    version: FORMAT_VERSION,
    uuid,
    generation: 0,
    sealedRecords: 0,
    anchors,
    geometry: home.geometry,
  }
  await new Generation(home, superblock).append(
    await encodeRecord([snapshotOf(stored)]),
    takeEmptyZone,
  )
  return spare ? 'from its spare copy' : 'from the tables'
}

async function findSpare(home: Device, reports: readonly ZoneReport[]): Promise<Found | undefined> {
  for (const [zone, { written }] of reports.entries()) {
    for (const [kind, version] of [
      ['spare', 2],
      ['spare in format 1', 1],
    ] as const) {
      const note = await readNote(home, zone, written, kind).catch(passOverDamage)
      if (note)
        return {
          uuid: note.uuid,
          stored: (await new Replay().apply([note.payload], version)).stored,
        }
    }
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

  const { tables, valueFiles } = await searchTables(searched)
  const log = await searchLog(home, reports, valueFiles)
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
  const files = chooseValueFiles(
    valueFiles,
    most(({ largestSequence }) => largestSequence),
  ).filter(({ id }) => !tables.some((table) => table.id === id))
  const highest = (of: (file: ValueFile) => number): number =>
    files.reduce((max, file) => Math.max(max, of(file)), 0)
  return {
    uuid: uuid ?? randomBytes(16).toString('hex'),
    stored: {
      ...new Replay().stored,
      tables: new Map(tables.map((table) => [table.id, table])),
      files: new Map(files.map((file) => [file.id, file])),
      // Well beyond those of tables that were only partly there.
      nextId:
        Math.max(
          most(({ id, run }) => Math.max(id, run)),
          highest(({ id }) => id),
        ) +
        2 ** 20,
      flushedSequence: Math.max(
        most(({ largestSequence }) => largestSequence),
        highest(({ lastSequence }) => lastSequence),
      ),
      log: { ...log, sequenceOffset: unrelatedSequenceOffset() },
      tiers,
      origin: { ...EMPTY_STORE.origin, condition: 'being repaired' },
    },
  }
}
