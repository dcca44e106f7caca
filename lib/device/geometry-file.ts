// The file that makes a directory an emulated device: one line of JSON, written once.
import { addon, type NativeDevice } from '../addon.js'
import { StoreError } from '../errors.js'
import type { Geometry } from '../model/geometry.js'
import { KiB } from '../model/units.js'
import type { Directory } from './directory.js'
import { checkEmulatorOptions, emulatorGeometry, emulatorOptionsOf } from './emulator-options.js'

export const GEOMETRY_FILE = 'geometry'
/** What a creation that crashed can leave behind. */
export const GEOMETRY_DRAFT = 'geometry.tmp'

const FORMAT = 1
const MAGIC = 'zone-level emulator'
const MAX_FILE_BYTES = 64 * KiB

/** Throws ZONE_FORMAT if a later version wrote the file. */
export async function readGeometryFile(
  directory: Directory,
): Promise<Geometry | 'missing' | 'unreadable'> {
  const bytes = await directory.read(GEOMETRY_FILE, MAX_FILE_BYTES)
  return bytes ? (decode(bytes.toString(), directory.path) ?? 'unreadable') : 'missing'
}

/** Turns the directory that `native` has locked into a store, durably and all at once. */
export function writeGeometryFile(native: NativeDevice, geometry: Geometry): Promise<void> {
  return native.writeFile(GEOMETRY_FILE, Buffer.from(encode(geometry)))
}

function encode(geometry: Geometry): string {
  const fields = { magic: MAGIC, format: FORMAT, ...emulatorOptionsOf(geometry) }
  return `${JSON.stringify({ ...fields, checksum: checksumOf(fields) })}\n`
}

function decode(text: string, directory: string): Geometry | undefined {
  const { checksum, ...fields } = parseObject(text)
  const { magic, format, ...options } = fields
  if (magic !== MAGIC) return undefined
  // Before the checksum, which a later format may compute differently.
  if (typeof format === 'number' && format > FORMAT) {
    throw new StoreError(
      'ZONE_FORMAT',
      `${directory} has format ${format}, which is newer than this zone-level's ${FORMAT}. ` +
        'Upgrade zone-level to open it.',
    )
  }
  if (format !== FORMAT || checksum !== checksumOf(fields)) return undefined
  try {
    return emulatorGeometry(checkEmulatorOptions(options))
  } catch {
    return undefined
  }
}

function parseObject(text: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(text) }
  } catch {
    return {}
  }
}

function checksumOf(fields: object): number {
  return addon.crc32c(Buffer.from(JSON.stringify(fields)), 0)
}
