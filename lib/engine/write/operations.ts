// Reads the operations of a packed batch: see packed_batch.h.
import { StoreError } from '../../errors.js'
import { MAX_KEY_SIZE, MAX_VALUE_SIZE } from '../../model/data.js'

export const Kind = { delete: 0, put: 1, expiringPut: 2, rangeDelete: 3 } as const
export const EXPIRY_SIZE = 8
/** A range's bound may lie just beyond the longest key. */
const MAX_BOUND_SIZE = MAX_KEY_SIZE + 2

/** Where an operation's parts lie. A clear's key is its lower bound, and its value any upper one. */
export interface PackedOperation {
  readonly type: 'put' | 'del' | 'clear'
  readonly keyStart: number
  readonly keyEnd: number
  readonly valueStart: number
  readonly end: number
  /** In milliseconds since 1970, or Infinity. */
  readonly expiry: number
}

/** Throws at the first operation that is malformed, and for an empty batch. */
export function forEachOperation(bytes: Buffer, visit: (operation: PackedOperation) => void): void {
  let at = 0
  do {
    const kind = bytes[at] as number
    const keyStart = at + (kind === Kind.delete ? 4 : 8)
    if (keyStart > bytes.length || kind > Kind.rangeDelete) throw malformed()
    const keyEnd = keyStart + bytes.readUIntLE(at + 1, 3)
    const valueStart = keyEnd + (kind === Kind.expiringPut ? EXPIRY_SIZE : 0)
    const end = keyEnd + (kind === Kind.delete ? 0 : bytes.readUInt32LE(at + 4))
    const [keySize, valueSize] = [keyEnd - keyStart, end - valueStart]
    const isLegal =
      kind === Kind.rangeDelete
        ? at === 0 && end === bytes.length && Math.max(keySize, valueSize) <= MAX_BOUND_SIZE
        : keySize <= MAX_KEY_SIZE && valueSize <= MAX_VALUE_SIZE
    if (!isLegal || valueSize < 0 || end > bytes.length) throw malformed()
    const type = kind === Kind.delete ? 'del' : kind === Kind.rangeDelete ? 'clear' : 'put'
    const expiry = kind === Kind.expiringPut ? Number(bytes.readBigUInt64LE(keyEnd)) : Infinity
    if (expiry !== Infinity && !Number.isSafeInteger(expiry)) throw malformed()
    visit({ type, keyStart, keyEnd, valueStart, end, expiry })
    at = end
  } while (at < bytes.length)
}

function malformed(): StoreError {
  return new StoreError('LEVEL_INVALID_VALUE', 'A packed batch is malformed')
}
