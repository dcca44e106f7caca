import type { Device } from '../../device/device.js'
import { corruption, StoreError } from '../../errors.js'
import type { ZoneReport } from '../../model/geometry.js'
import { Generation } from './generation.js'
import { Replay, type Stored } from './replay.js'
import { decodeSuperblock, type Superblock } from './superblock.js'

/** The anchors are the first zones that were usable, and some may have failed since. */
const ANCHOR_SEARCH_ZONES = 16

/** What the manifest says of a store. */
export interface Manifest extends Stored {
  readonly generation: Generation
  /** The other anchor holds nothing but seals, so it can take one more. */
  readonly otherAnchorHoldsSeals: boolean
  /** Nothing was written to it since it was made or sealed, so all of it is known to be durable. */
  readonly isSealed: boolean
}

/** The first sound superblock or seal on the device, which names the anchors. */
export async function findSuperblock(
  device: Device,
  reports: readonly ZoneReport[],
): Promise<Superblock | undefined> {
  const start = reports.findIndex(({ state }) => state !== 'conventional')
  for (let zone = Math.max(start, 0); zone < start + ANCHOR_SEARCH_ZONES; zone++) {
    const found = await readSuperblock(device, reports, zone, 'first')
    if (found?.anchors.includes(zone)) return found
  }
  return undefined
}

/** Nothing if no generation was ever completed. Changes no byte. */
export async function readManifest(
  device: Device,
  reports: readonly ZoneReport[],
): Promise<Manifest | undefined> {
  const cached = await readGenerations(device, reports)
  if (!cached || cached.isSealed) return cached
  // After a failed sync, Linux keeps pages that never reached the disk, and calls them clean.
  const { superblock, zones } = cached.generation
  await device.dropCache([...new Set([...superblock.anchors, ...zones])])
  return readGenerations(device, reports)
}

async function readGenerations(
  device: Device,
  reports: readonly ZoneReport[],
): Promise<Manifest | undefined> {
  const first = await findSuperblock(device, reports)
  if (!first) return undefined
  checkSameDevice(first, device)

  const starts: Superblock[] = []
  let seal: Superblock | undefined
  let sealZone: number | undefined
  for (const zone of first.anchors) {
    const head = await readSuperblock(device, reports, zone, 'first')
    if (head?.uuid !== first.uuid) continue
    if (head.sealedRecords === 0) starts.push(head)
    else [seal, sealZone] = [(await readSuperblock(device, reports, zone, 'last')) ?? head, zone]
  }

  // The newer of two may have been cut short by a crash during the rollover.
  for (const superblock of starts.sort((a, b) => b.generation - a.generation)) {
    const generation = new Generation(device, superblock)
    const replay = new Replay()
    await generation.read(reports, (record) => replay.apply(record, superblock.version))
    if (generation.records === 0) continue
    const sealed = seal?.generation === superblock.generation ? seal.sealedRecords : 0
    if (generation.records < sealed || (seal && seal.generation > superblock.generation)) break
    const isNew = superblock.generation === 0 && generation.records === 1
    const isSealed = !generation.torn && (isNew || generation.records === sealed)
    return { ...replay.stored, generation, otherAnchorHoldsSeals: sealZone !== undefined, isSealed }
  }
  if (seal) throw corruption('it was closed cleanly, but its manifest is now cut short or missing')
  return undefined
}

async function readSuperblock(
  { native, geometry }: Device,
  reports: readonly ZoneReport[],
  zone: number,
  which: 'first' | 'last',
): Promise<Superblock | undefined> {
  const last = (reports[zone]?.written ?? 0) - geometry.blockSize
  if (last < 0) return undefined
  return decodeSuperblock(await native.read(zone, which === 'last' ? last : 0, geometry.blockSize))
}

function checkSameDevice({ geometry: stored }: Superblock, { geometry, location }: Device): void {
  for (const field of ['zones', 'zoneSize', 'zoneCapacity', 'blockSize'] as const) {
    if (stored[field] === geometry[field]) continue
    throw new StoreError(
      'ZONE_FORMAT',
      `The store on ${location} was made for ${field} ${stored[field]}, but the device has ` +
        `${geometry[field]}. Put it back on a device of its own geometry.`,
    )
  }
}
