import type { Device } from '../../device/device.js'
import { findSignatures } from '../../device/signatures.js'
import { codeOf } from '../../errors.js'
import type { ZoneReport } from '../../model/geometry.js'
import { chooseAnchors } from '../manifest/create.js'
import { readNote } from '../manifest/notes.js'
import { findSuperblock } from '../manifest/read.js'
import type { Stored } from '../manifest/replay.js'
import { isWritable } from '../zones/budget.js'

/** What formatting a device would erase. */
export interface Contents {
  readonly kind: 'nothing' | 'store' | 'tier' | 'foreign' | 'data'
  /** Completes "The device holds ...". */
  readonly description: string
}

/** Reads the heads of a few zones, and changes nothing. */
export async function findContents(
  device: Device,
  reports: readonly ZoneReport[],
): Promise<Contents> {
  if (await holdsStore(device, reports)) return { kind: 'store', description: 'a zone-level store' }
  const [first] = chooseAnchors(device, reports)
  if (await readNote(device, first, reports[first]?.written ?? 0, 'tier')) {
    return { kind: 'tier', description: 'a tier of a zone-level store' }
  }
  const [signature] = await findSignatures(device, reports)
  if (signature) return { kind: 'foreign', description: signature.name }
  const written = reports.filter((zone) => isWritable(zone) && zone.written > 0).length
  if (written === 0) return { kind: 'nothing', description: 'nothing' }
  return { kind: 'data', description: `data in ${written} ${written === 1 ? 'zone' : 'zones'}` }
}

/** Whether a store is as formatting left it. */
export function isUnwritten({ flushedSequence, log, tiers }: Stored): boolean {
  return flushedSequence === 0 && log.ended && tiers.length === 0
}

async function holdsStore(device: Device, reports: readonly ZoneReport[]): Promise<boolean> {
  try {
    return (await findSuperblock(device, reports)) !== undefined
  } catch (error) {
    // A store of a later release is a store all the same.
    if (codeOf(error) === 'ZONE_FORMAT') return true
    throw error
  }
}
