import { Codec } from '../../addon.js'
import { partsOf, type Table } from '../../model/table.js'
import type { Manifest } from '../manifest/read.js'
import { codecNumbered } from '../manifest/superblock.js'
import type { DeviceSet } from './device-set.js'

/** Where in a table the low two bits name the codec of its first block: see docs/format.md. */
const CODEC_OFFSET = 32
const TABLES_TO_ASK = 16

/**
 * The codec that a store last used. A backup, a repaired store and one from before the superblock
 * had that field do not say, so their newest table that is compressed decides.
 */
export async function lastCodec(devices: DeviceSet, manifest: Manifest): Promise<Codec> {
  const { codec } = manifest.generation.superblock
  if (codec !== undefined) return codec
  const newest = [...manifest.tables.values()].sort((a, b) => b.id - a.id).slice(0, TABLES_TO_ASK)
  for (const table of newest) {
    // Damage is for whoever reads the table to report.
    const found = await codecOf(devices, table).catch(() => undefined)
    if (found) return found
  }
  return Codec.lz4
}

async function codecOf(devices: DeviceSet, table: Table): Promise<Codec | undefined> {
  const [part] = partsOf(table, CODEC_OFFSET, 1)
  if (!part) return undefined
  const [byte = 0] = await devices.get(part.device).native.read(part.zone, part.offset, 1)
  return codecNumbered(byte & 3)
}
