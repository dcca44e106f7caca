// One message of a partition's log. A record's position is its sequence number in the stream.
import { randomBytes } from 'node:crypto'
import { damaged } from '../errors.js'
import { checksumOf, contentsOf, seal } from './envelope.js'
import { EMPTY } from './operations.js'

/**
 * A `group` holds writes, or none if it only marks the log's end for reads. A group that is too large
 * for a message goes ahead in `chunk`s, and takes effect at the `commit` that lists their positions.
 */
const KINDS = ['group', 'chunk', 'commit'] as const

/** Says which group a record is of, however often it is sent. */
export interface GroupId {
  /** Random for each opening of a member: 16 hex digits. */
  readonly writer: string
  readonly counter: number
}

export interface LogRecord extends GroupId {
  readonly kind: (typeof KINDS)[number]
  readonly position: number
  readonly checksum: number
  readonly body: Buffer
}

/** One call's operations, which apply as one. */
export interface Write {
  readonly operations: Buffer
  readonly transaction?: TransactionReads | undefined
}

export interface TransactionReads {
  /** The position at which it read. */
  readonly start: number
  /** What it read, as the deletes and clears that would touch the same keys. */
  readonly reads: Buffer
  /** Whether it has had so many conflicts that it asks for precedence. */
  readonly isStarving: boolean
}

/** What became of a record, unless all of it applied. Every copy comes to the same outcome. */
export interface Outcome {
  /** It is a resend of the record at this position. */
  readonly repeats?: number
  /** It came after a later group of its writer, or too long after its chunks. */
  readonly isVoid?: true
  /** These of its writes were transactions that had a conflict. */
  readonly conflicts?: readonly number[]
}

/** A change's sequence number is its record's position times this, plus its index there. */
export const MAX_GROUP_WRITES = 2 ** 13
const RECORD_HEADER_SIZE = 15
const POSITION_SIZE = 6
const WriteKind = { plain: 0, transaction: 1, starving: 2 } as const
const WRITE_HEADER_SIZE = { plain: 5, transaction: 15 } as const

export function newWriterId(): string {
  return randomBytes(8).toString('hex')
}

export function encodeRecord(kind: LogRecord['kind'], id: GroupId, body: Buffer): Buffer {
  const header = Buffer.alloc(RECORD_HEADER_SIZE, KINDS.indexOf(kind))
  header.write(id.writer, 1, 'hex')
  header.writeUIntLE(id.counter, 9, 6)
  return seal([header, body])
}

/** `message` must be sound. */
export function decodeRecord(position: number, message: Buffer): LogRecord {
  const contents = contentsOf(message)
  const kind = KINDS[contents[0] as number]
  if (!kind || contents.length < RECORD_HEADER_SIZE)
    throw damaged(`record ${position} is malformed`)
  return {
    kind,
    position,
    checksum: checksumOf(message),
    writer: contents.toString('hex', 1, 9),
    counter: contents.readUIntLE(9, 6),
    body: contents.subarray(RECORD_HEADER_SIZE),
  }
}

export function encodePositions(positions: readonly number[]): Buffer {
  const bytes = Buffer.alloc(POSITION_SIZE * positions.length)
  for (const [at, position] of positions.entries())
    bytes.writeUIntLE(position, POSITION_SIZE * at, POSITION_SIZE)
  return bytes
}

export function decodePositions(bytes: Buffer): number[] {
  return Array.from({ length: Math.floor(bytes.length / POSITION_SIZE) }, (_, at) =>
    bytes.readUIntLE(POSITION_SIZE * at, POSITION_SIZE),
  )
}

export function encodedSize({ operations, transaction }: Write): number {
  if (!transaction) return WRITE_HEADER_SIZE.plain + operations.length
  return WRITE_HEADER_SIZE.transaction + transaction.reads.length + operations.length
}

export function encodeWrites(writes: readonly Write[]): Buffer {
  if (writes.length === 0) return EMPTY
  const body = Buffer.allocUnsafe(writes.reduce((sum, write) => sum + encodedSize(write), 0))
  let at = 0
  const addField = (field: Buffer): void => {
    body.set(field, body.writeUInt32LE(field.length, at))
    at += 4 + field.length
  }
  for (const { operations, transaction } of writes) {
    if (transaction) {
      body[at++] = transaction.isStarving ? WriteKind.starving : WriteKind.transaction
      at = body.writeUIntLE(transaction.start, at, POSITION_SIZE)
      addField(transaction.reads)
    } else body[at++] = WriteKind.plain
    addField(operations)
  }
  return body
}

export function decodeWrites(body: Buffer): Write[] {
  let at = 0
  const skip = (size: number): number => {
    if (at + size > body.length) throw damaged('a write is cut short')
    at += size
    return at - size
  }
  const field = (): Buffer => body.subarray(skip(body.readUInt32LE(skip(4))), at)
  const writes: Write[] = []
  while (at < body.length) {
    const kind = body[at++] as number
    if (kind > WriteKind.starving) throw damaged('a write is malformed')
    const transaction =
      kind === WriteKind.plain
        ? undefined
        : {
            start: body.readUIntLE(skip(POSITION_SIZE), POSITION_SIZE),
            reads: field(),
            isStarving: kind === WriteKind.starving,
          }
    writes.push({ transaction, operations: field() })
  }
  return writes
}
