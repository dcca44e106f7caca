// What a follower and the owner say to each other. A request with an `id` gets one `reply`.
import { addon } from '../addon.js'
import { Conflict } from '../engine/transactions/commit.js'
import { codeOf, type ErrorCode, messageOf, StoreError } from '../errors.js'
import { MAX_BATCH_SIZE } from '../model/data.js'
import type { KeyRange } from '../model/range.js'

export const PROTOCOL_VERSION = 1
export const MAX_FRAME_SIZE = 3 * MAX_BATCH_SIZE
/** So many batches have their receipts within one page, which a kill cannot tear. */
export const MAX_GROUP_BATCHES = 500
/** A file in the sharing directory, which asks an owner that is not shared to listen all the same. */
export const LISTEN_REQUEST = 'listen'

/** What a transaction has read. */
export interface SentReads {
  readonly sequence: number
  readonly ranges: readonly KeyRange[]
  /** Left out if nothing that it has read expires. */
  readonly firstExpiry?: number
}

/** Each may be made twice without harm. */
export type Call =
  | { method: 'flush' | 'sync' | 'settle' | 'clean' }
  | { method: 'compactRange'; range: KeyRange }
  | { method: 'removeTier'; location: string }

export type Request =
  /** `process` tells threads from processes. Without `sharing`, the follower only reads. */
  | { type: 'hello'; version: number; process: string; sharing?: 'threads' | 'processes' }
  /** Packed batches, end to end in the body. `reads` goes by their index. One group at a time. */
  | { type: 'write'; sizes: number[]; sync: boolean; reads?: Record<number, SentReads> }
  | ({ type: 'call' } & Call)
  /** Keeps the writes of all others waiting, until `admit` or for this long. */
  | { type: 'exclude'; leaseMs: number }

export type FollowerMessage =
  | (Request & { id: number })
  | { type: 'admit' }
  /** Of the files that were freed up to this round, it still reads only these. */
  | { type: 'keep'; round: number; ids: number[] }
  /** Asks for one `wake`, when there is a write after this one. */
  | { type: 'wait'; sequence: number }

export interface SentError {
  readonly code: string
  readonly message: string
  readonly reason?: Conflict['reason']
}

export interface Reply {
  readonly error?: SentError
  /** To `hello`: the name of the follower's file of receipts. */
  readonly receipts?: string
  /** To `write`: why batches were refused, by their index. */
  readonly refused?: Record<number, SentError>
}

export type OwnerMessage =
  | ({ type: 'reply'; id: number } & Reply)
  /** The manifest no longer names some files. They stay readable until the answer, a `keep`. */
  | { type: 'freed'; round: number }
  | { type: 'wake'; sequence: number }

/** The same for all threads of a process, and for no other process. */
export function processName(): string {
  return `${process.pid}/${addon.processToken()}`
}

export function packError(error: unknown): SentError {
  const sent = { code: codeOf(error) ?? 'LEVEL_IO_ERROR', message: messageOf(error) }
  return error instanceof Conflict ? { ...sent, reason: error.reason } : sent
}

export function unpackError({ code, message, reason }: SentError): StoreError {
  return reason ? new Conflict(reason) : new StoreError(code as ErrorCode, message)
}

/** Throws unless `given` has all that the owner will use of it. */
export function checkMessage(given: unknown): FollowerMessage {
  const message = given as FollowerMessage
  if (isSound(message)) return message
  throw new TypeError('A message is malformed')
}

function isSound(message: FollowerMessage): boolean {
  if (message.type === 'admit') return true
  if (message.type === 'wait') return isCount(message.sequence)
  if (message.type === 'keep') return isCount(message.round) && message.ids.every(isCount)
  if (!isCount(message.id)) return false
  switch (message.type) {
    case 'hello':
      return true
    case 'exclude':
      return message.leaseMs >= 0 && Number.isFinite(message.leaseMs)
    case 'write':
      return (
        message.sizes.length <= MAX_GROUP_BATCHES &&
        message.sizes.every(isCount) &&
        Object.values(message.reads ?? {}).every(
          ({ sequence, ranges, firstExpiry = 0 }) =>
            isCount(sequence) && isCount(firstExpiry) && ranges.every(isRange),
        )
      )
    case 'call':
      if (message.method === 'compactRange') return isRange(message.range)
      if (message.method === 'removeTier') return typeof message.location === 'string'
      return ['flush', 'sync', 'settle', 'clean'].includes(message.method)
    default:
      return false
  }
}

function isCount(value: unknown): boolean {
  return Number.isSafeInteger(value) && (value as number) >= 0
}

function isRange({ lower, upper = '' }: KeyRange): boolean {
  return typeof lower === 'string' && typeof upper === 'string' && !/[^\0-\xff]/.test(lower + upper)
}
