// After its superblock, a generation is a chain of blocks. Each is checked on its own, and a record
// (one or more edits, made durable together) takes one or more.
//
//   u32 checksum,  u32 record number,  u32 next zone + 1,  u32 payload size << 1 | ends the record
import { addon } from '../../addon.js'
import type { Superblock } from './superblock.js'

export const HEADER_SIZE = 16

export interface Block {
  readonly record: number
  readonly endsRecord: boolean
  /** In the last block of a zone, where the chain goes on. */
  readonly nextZone: number | undefined
  readonly payload: Buffer
}

/** Ties the checksums of a generation's blocks to it. A block's place in the chain is added. */
export function seedOf({ uuid, generation }: Superblock): number {
  return addon.crc32c(Buffer.from(`${uuid}/${generation}`), 0)
}

/** Fills `out`, which is one zeroed block. */
export function encodeBlock(block: Block, seed: number, out: Buffer): void {
  out.writeUInt32LE(block.record, 4)
  out.writeUInt32LE(block.nextZone === undefined ? 0 : block.nextZone + 1, 8)
  out.writeUInt32LE(block.payload.length * 2 + Number(block.endsRecord), 12)
  block.payload.copy(out, HEADER_SIZE)
  out.writeUInt32LE(addon.crc32c(out.subarray(4), seed >>> 0))
}

export function decodeBlock(bytes: Buffer, seed: number): Block | undefined {
  if (bytes.readUInt32LE(0) !== addon.crc32c(bytes.subarray(4), seed >>> 0)) return undefined
  const next = bytes.readUInt32LE(8)
  const size = bytes.readUInt32LE(12)
  return {
    record: bytes.readUInt32LE(4),
    endsRecord: size % 2 === 1,
    nextZone: next === 0 ? undefined : next - 1,
    payload: bytes.subarray(HEADER_SIZE, HEADER_SIZE + (size >>> 1)),
  }
}
