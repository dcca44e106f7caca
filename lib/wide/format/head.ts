import { type Bytes, malformed, readSortableDouble, sortableDouble } from './bytes.js'

/**
 * The one small entry that every call on a table reads. So a transaction conflicts with any change
 * of the schema and any slice delete, and most calls learn here that neither concerns them.
 */
export interface Head {
  /** Random, and new with each change of the schema. */
  readonly revision: number
  /** The greatest timestamp of any slice delete, or NEVER. */
  readonly deletedAt: number
  /** The greatest timestamp that a slice delete took from the clock, or NEVER. */
  readonly clock: number
  /** Whether a deleted slice may still hold the cells that it hides. */
  readonly hasUnswept: boolean
}

const HEAD_SIZE = 25

export function encodeHead({ revision, deletedAt, clock, hasUnswept }: Head): Bytes {
  return [revision, deletedAt, clock].map(sortableDouble).join('') + (hasUnswept ? '\x01' : '\0')
}

export function decodeHead(buffer: Buffer): Head {
  if (buffer.length < HEAD_SIZE) throw malformed()
  return {
    revision: readSortableDouble(buffer, 0),
    deletedAt: readSortableDouble(buffer, 8),
    clock: readSortableDouble(buffer, 16),
    hasUnswept: buffer[24] === 1,
  }
}
