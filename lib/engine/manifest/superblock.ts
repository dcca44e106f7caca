import { addon, Codec } from '../../addon.js'
import { StoreError } from '../../errors.js'
import type { Geometry } from '../../model/geometry.js'
import { FieldReader, FieldWriter } from './fields.js'

export const FORMAT_VERSION = 2
const MAGIC = Buffer.from('ZONELEVL', 'latin1')
const VERSION_AT = 8
const CHECKSUM_AT = 12
const FIELDS_AT = 16
/** The smallest block that a device may have. */
const SIZE = 512

/**
 * Starts each generation of the manifest. A clean close appends a copy, the seal, to the other
 * anchor: it says how far the generation went, so that a lost tail is not taken for a crash.
 */
export interface Superblock {
  /** Of the format in which this generation's edits are written. */
  readonly version: number
  /** 32 hexadecimal digits. */
  readonly uuid: string
  readonly generation: number
  /** 0 unless this is a seal. */
  readonly sealedRecords: number
  /** The two zones in which generations start, by turns. */
  readonly anchors: readonly [number, number]
  readonly geometry: Pick<Geometry, 'zones' | 'zoneSize' | 'zoneCapacity' | 'blockSize'>
  /** What the store was last opened with. Stores from before this field have a zero in its place. */
  readonly codec?: Codec | undefined
}

function hasMagic(block: Buffer): boolean {
  return block.subarray(0, MAGIC.length).equals(MAGIC)
}

export function encodeSuperblock(superblock: Superblock): Buffer {
  const { uuid, generation, sealedRecords, anchors, geometry, codec } = superblock
  const { zones, zoneSize, zoneCapacity, blockSize } = geometry
  const fields = new FieldWriter()
  const features = 0
  fields.integer(features)
  fields.key(uuid)
  for (const value of [generation, sealedRecords, ...anchors]) fields.integer(value)
  for (const value of [zones, zoneSize, zoneCapacity, blockSize]) fields.integer(value)
  fields.integer(codec === undefined ? 0 : codec + 1)

  const block = Buffer.alloc(blockSize)
  MAGIC.copy(block)
  block.writeUInt32LE(superblock.version, VERSION_AT)
  fields.bytes.copy(block, FIELDS_AT)
  block.writeUInt32LE(checksum(block), CHECKSUM_AT)
  return block
}

/** Nothing if the block is not a sound superblock. Throws if a newer release wrote it. */
export function decodeSuperblock(block: Buffer): Superblock | undefined {
  if (block.length < SIZE || !hasMagic(block)) return undefined
  if (block.readUInt32LE(CHECKSUM_AT) !== checksum(block)) return undefined
  const version = block.readUInt32LE(VERSION_AT)
  if (version < 1 || version > FORMAT_VERSION) throw tooNew(`has format version ${version}`)

  const fields = new FieldReader([block.subarray(FIELDS_AT)])
  const features = fields.integer()
  if (features !== 0) throw tooNew(`uses features (0x${features.toString(16)})`)
  return {
    version,
    uuid: fields.key(),
    generation: fields.integer(),
    sealedRecords: fields.integer(),
    anchors: [fields.integer(), fields.integer()],
    geometry: {
      zones: fields.integer(),
      zoneSize: fields.integer(),
      zoneCapacity: fields.integer(),
      blockSize: fields.integer(),
    },
    codec: codecNumbered(fields.integer() - 1),
  }
}

export function codecNumbered(number: number): Codec | undefined {
  return Object.values(Codec).find((codec) => codec === number)
}

/** Every format version keeps this rule, so that a newer store is told from a damaged one. */
function checksum(block: Buffer): number {
  return addon.crc32c(block.subarray(FIELDS_AT), addon.crc32c(block.subarray(0, CHECKSUM_AT), 0))
}

function tooNew(what: string): StoreError {
  return new StoreError(
    'ZONE_FORMAT',
    `The store ${what}, and this release reads only formats 1 to ${FORMAT_VERSION} without feature ` +
      'flags. Upgrade zone-level.',
  )
}
