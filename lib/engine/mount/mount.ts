import { Codec, ZoneCommand } from '../../addon.js'
import { inTurns } from '../../concurrency/steps.js'
import type { Device } from '../../device/device.js'
import { doesNotExist } from '../../device/open-errors.js'
import { corruption, StoreError } from '../../errors.js'
import type { ZoneReport } from '../../model/geometry.js'
import type { Zone } from '../../model/zone.js'
import { chooseAnchors, createManifest } from '../manifest/create.js'
import type { Origin } from '../manifest/edit.js'
import { type Manifest, readManifest } from '../manifest/read.js'
import { type Surveyed, surveyZones, tidyZones } from '../manifest/survey.js'
import { VersionSet } from '../manifest/version-set.js'
import type { Settings } from '../settings.js'
import { ZoneMap } from '../zones/zone-map.js'
import { lastCodec } from './codec.js'
import { findContents } from './contents.js'
import type { DeviceSet } from './device-set.js'

export interface FoundStore {
  readonly manifest: Manifest
  readonly reports: ZoneReport[]
}

/** A store whose devices are open and accounted for. */
export interface Mounted extends FoundStore {
  readonly devices: DeviceSet
  readonly maps: ZoneMap[]
  readonly versions: VersionSet
  /** For new tables. */
  readonly codec: Codec
  /** Why it could not be made ready for writes. */
  readonly failure?: unknown
}

/** Opens the tiers, finds the state of every zone, and resets those that a crash left unused. */
export async function mount(
  devices: DeviceSet,
  found: FoundStore,
  settings: Settings,
): Promise<Mounted> {
  const { manifest, reports } = found
  const { superblock, zones: chain } = manifest.generation
  if (devices.tiers.length === 0) await devices.openTiers(superblock.uuid, manifest.tiers, settings)
  const home = {
    number: 0,
    device: devices.home,
    reports,
    metadataZones: [...superblock.anchors, ...chain],
  }
  const surveys: { surveyed: Surveyed; zones: Zone[] }[] = []
  for (const surveyed of [home, ...devices.tiers]) {
    surveys.push({ surveyed, zones: await inTurns(surveyZones(surveyed, manifest)) })
  }

  const maps: ZoneMap[] = []
  let failure: unknown
  for (const { surveyed, zones } of surveys) {
    if (!settings.readOnly && !failure)
      failure = await tidyZones(surveyed, zones).catch((error) => error)
    const map = new ZoneMap(surveyed.device.geometry, zones, surveyed.number)
    map.diskSize = map.totalStoredBytes + (await surveyed.device.freeDisk())
    maps.push(map)
  }
  const codec = settings.codec ?? (await lastCodec(devices, manifest))
  const versions = await inTurns(new VersionSet(maps).load(manifest))
  return { ...found, devices, maps, versions, codec, failure }
}

export function refuseUnlessWhole(location: string, { condition, backupOf }: Origin): void {
  if (condition === 'whole') return
  const what = condition === 'being repaired' ? 'repair' : backupOf ? 'backup' : 'restore'
  throw new StoreError(
    'ZONE_FORMAT',
    `${location} holds an interrupted ${what}. Run the ${what} again.`,
  )
}

export async function findOrCreateStore(
  device: Device,
  settings: Settings,
  origin?: Origin,
): Promise<FoundStore> {
  const { location } = device
  const reports = await device.report()
  const manifest = await readManifest(device, reports)
  if (manifest && settings.errorIfExists) {
    const remedy = 'Choose another location, or leave errorIfExists out.'
    throw new StoreError('LEVEL_IO_ERROR', `The store at ${location} already exists. ${remedy}`)
  }
  if (manifest) return { manifest, reports }

  const { kind, description } = await findContents(device, reports)
  if (kind === 'tier') {
    throw new StoreError(
      'ZONE_FORMAT',
      `${location} is ${description}. Open that store, with this in \`tiers\`.`,
    )
  }
  if (device.kind === 'kernel') {
    throw new StoreError(
      'ZONE_FORMAT',
      `${location} is not formatted: it holds ${kind === 'store' ? 'a store without its manifest' : description}. ` +
        `To make a new store there, run \`zone-level format ${location}\` or call ZoneLevel.format().` +
        (kind === 'nothing' || kind === 'foreign'
          ? ''
          : ' To save an old one, run `zone-level repair`.'),
    )
  }

  const anchors = chooseAnchors(device, reports)
  if (await wasEverUsed(device, reports, anchors[0])) throw corruption('its manifest is unreadable')
  if (settings.readOnly || !settings.createIfMissing) {
    throw doesNotExist(location, 'Its creation was interrupted. Open it once with createIfMissing.')
  }
  if (reports.length > 0) await device.native.manage(ZoneCommand.reset, anchors[0])
  await createManifest(device, anchors, origin, origin ? undefined : (settings.codec ?? Codec.lz4))
  return findOrCreateStore(device, { ...settings, errorIfExists: false, createIfMissing: false })
}

/** An interrupted creation leaves at most a superblock and a snapshot, in the first anchor. */
async function wasEverUsed(
  device: Device,
  reports: ZoneReport[],
  anchor: number,
): Promise<boolean> {
  const allowed = (zone: number): number => (zone === anchor ? 2 * device.geometry.blockSize : 0)
  if (reports.some(({ written }, zone) => written > allowed(zone))) return true
  return device.hasRing()
}
