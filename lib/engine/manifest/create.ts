import { randomBytes } from 'node:crypto'
import type { Codec } from '../../addon.js'
import type { Device } from '../../device/device.js'
import { StoreError } from '../../errors.js'
import type { ZoneReport } from '../../model/geometry.js'
import { isUsable } from '../zones/budget.js'
import { EMPTY_STORE } from './edit.js'
import { Generation } from './generation.js'
import { encodeRecord } from './record.js'
import { FORMAT_VERSION } from './superblock.js'

/** The first two usable zones. Those after the last report are empty. */
export function chooseAnchors(
  { geometry }: Device,
  reports: readonly ZoneReport[],
): [number, number] {
  const usableFrom = (start: number): number => {
    let zone = start
    while (zone < reports.length && !isUsable(reports[zone] as ZoneReport, geometry)) zone++
    return zone
  }
  const first = usableFrom(0)
  return [first, usableFrom(first + 1)]
}

/** Writes the manifest of a new store to empty anchors. */
export async function createManifest(
  device: Device,
  anchors: [number, number],
  origin = EMPTY_STORE.origin,
  codec?: Codec,
): Promise<void> {
  const uuid = randomBytes(16).toString('hex')
  const { geometry } = device
  const superblock = {
    version: FORMAT_VERSION,
    uuid,
    generation: 0,
    sealedRecords: 0,
    anchors,
    geometry,
    codec,
  }
  const record = await encodeRecord([{ ...EMPTY_STORE, origin }])
  await new Generation(device, superblock).append(record, () => {
    throw new StoreError('ZONE_FORMAT', 'A zone is too small for an empty manifest')
  })
}
