// What repair must know of a table's bytes. table_format.h and stored_block.h define them.
import { addon, Codec } from '../../addon.js'

export const HEADER_SIZE = 24
export const BLOCK_HEADER_SIZE = 12
export const CHECKSUM_SIZE = 4
const FOOTER_SIZE = 32
const MAX_TABLE_SIZE = 2 ** 32

export interface Footer {
  readonly id: number
  readonly size: number
  readonly dataSize: number
  /** Of all from `dataSize` up to this field, which ends the table. */
  readonly checksum: number
}

/** The id of the table whose header starts `page`, if one does. */
export function parseHeader(page: Buffer): number | undefined {
  if (page.toString('latin1', 0, 4) !== 'ZLTH') return undefined
  const isSound = page.readUInt32LE(4) === addon.crc32c(page.subarray(8, HEADER_SIZE), 0)
  return isSound ? page.readUIntLE(8, 6) : undefined
}

/** The footer that ends `page`, if one seems to: a table's, or with 'ZLVB' a value file's. Its checksum is not verified. */
export function parseFooter(page: Buffer, magic: 'ZLTB' | 'ZLVB' = 'ZLTB'): Footer | undefined {
  const at = page.length - FOOTER_SIZE
  if (page.toString('latin1', at + 24, at + 28) !== magic) return undefined
  const size = page.readUIntLE(at + 8, 6)
  const dataSize = page.readUIntLE(at + 16, 6)
  if (dataSize + FOOTER_SIZE > size || size >= MAX_TABLE_SIZE || size % page.length !== 0)
    return undefined
  return { id: page.readUIntLE(at, 6), size, dataSize, checksum: page.readUInt32LE(at + 28) }
}

/** The size, with its header, of the block that starts `at`. Undefined if none can start there. */
export function parseBlockSize(bytes: Buffer, at = 0): number | undefined {
  const stored = bytes.readUInt32LE(at + 4)
  const sizeAndCodec = bytes.readUInt32LE(at + 8)
  const [raw, codec] = [sizeAndCodec >>> 2, sizeAndCodec & 3]
  // The largest ratios that the two formats can express.
  const maxRatio = codec === Codec.lz4 ? 256 : codec === Codec.zstd ? 32768 : 0
  const isPlausible =
    codec === Codec.none ? raw === stored : stored < raw && raw < (stored + 1) * maxRatio
  return stored > 0 && isPlausible ? BLOCK_HEADER_SIZE + stored : undefined
}

export interface Version {
  readonly key: string
  readonly sequence: number
  readonly isDelete: boolean
}

/** The entries of a sound table that is not compressed, without their values. */
export function* versionsIn(table: Buffer, dataSize: number): Generator<Version> {
  const baseSequence = Number(table.readBigUInt64LE(16))
  let at = 0
  const varint = (): number => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = table.readUInt8(at++)
      value += (byte & 127) * scale
      if (byte < 128) return value
    }
  }
  for (let block = HEADER_SIZE; block < dataSize; block += parseBlockSize(table, block) as number) {
    const payload = block + BLOCK_HEADER_SIZE
    at = payload + 8 + 8 * table.readUInt32LE(payload)
    const keysEnd = at + table.readUInt32LE(payload + 4)
    for (let key = ''; at < keysEnd; ) {
      const [shared, unshared, , tag] = [varint(), varint(), varint(), varint()]
      key = key.slice(0, shared) + table.toString('latin1', at, at + unshared)
      at += unshared
      yield { key, sequence: baseSequence + Math.floor(tag / 4), isDelete: tag % 4 === 0 }
    }
  }
}
