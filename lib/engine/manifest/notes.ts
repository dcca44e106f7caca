// A note is a small self-contained record at the start of a zone: a tier's label, or the spare copy
// of the manifest that a clean close leaves for repair.
//
//   8 bytes of magic,  u32 checksum of the rest,  u32 payload size,  32 digits of the store's UUID
import { addon } from '../../addon.js'
import type { Device } from '../../device/device.js'
import { roundUp } from '../../model/units.js'

const MAGICS = { tier: 'ZONETIER', spare: 'ZONESPR2', 'spare in format 1': 'ZONESPAR' }
const CHECKSUM_AT = 8
const SIZE_AT = 12
const UUID_AT = 16
const PAYLOAD_AT = 48

export interface Note {
  readonly kind: keyof typeof MAGICS
  readonly uuid: string
  readonly payload: Buffer
}

/** Returns how much it wrote to the empty zone: nothing if the note does not fit. */
export async function writeNote(
  { native, geometry }: Device,
  zone: number,
  note: Note,
): Promise<number> {
  const end = PAYLOAD_AT + note.payload.length
  if (end > geometry.zoneCapacity) return 0
  const bytes = Buffer.alloc(roundUp(end, geometry.blockSize))
  bytes.write(MAGICS[note.kind])
  bytes.writeUInt32LE(note.payload.length, SIZE_AT)
  bytes.write(note.uuid, UUID_AT)
  note.payload.copy(bytes, PAYLOAD_AT)
  bytes.writeUInt32LE(addon.crc32c(bytes.subarray(SIZE_AT), 0), CHECKSUM_AT)
  await native.append(zone, 0, bytes)
  await native.sync([zone])
  return bytes.length
}

export async function readNote(
  { native, geometry }: Device,
  zone: number,
  written: number,
  kind: Note['kind'],
): Promise<Note | undefined> {
  if (written < geometry.blockSize) return undefined
  const head = await native.read(zone, 0, geometry.blockSize)
  const end = PAYLOAD_AT + head.readUInt32LE(SIZE_AT)
  if (head.toString('latin1', 0, CHECKSUM_AT) !== MAGICS[kind] || end > written) return undefined
  const bytes = await native.read(zone, 0, roundUp(end, geometry.blockSize))
  if (bytes.readUInt32LE(CHECKSUM_AT) !== addon.crc32c(bytes.subarray(SIZE_AT), 0)) return undefined
  const uuid = bytes.toString('latin1', UUID_AT, PAYLOAD_AT)
  return { kind, uuid, payload: bytes.subarray(PAYLOAD_AT, end) }
}
