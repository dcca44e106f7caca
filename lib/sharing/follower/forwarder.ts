import type { CallOrder } from '../../concurrency/call-order.js'
import { Conflict, type Precondition } from '../../engine/transactions/commit.js'
import type { PackedBatch } from '../../engine/write/packed-batch.js'
import type { Applied, Durability } from '../../engine/write/writer.js'
import { messageOf, StoreError } from '../../errors.js'
import { MiB } from '../../model/units.js'
import { afterMicrotasks, monotonicNow, sleep } from '../../timers.js'
import { BusyPoll } from '../busy-poll.js'
import { MAX_GROUP_BATCHES, type Request, type SentReads, unpackError } from '../protocol.js'
import type { Receipts } from '../receipts.js'
import type { Connection } from './connection.js'
import type { Link } from './link.js'

const MAX_GROUP_BYTES = 4 * MiB
/** Receipts are settled before the next owner takes a connection, unless the last one is still alive. */
const SETTLING_PATIENCE_MS = 10_000

interface Write {
  readonly bytes: Buffer
  readonly isSynced: boolean
  readonly precondition: Precondition | undefined
  /** Set if it has failed. */
  error?: unknown
}

interface Group {
  readonly writes: Write[]
  bytes: number
  /** Its place in the order of calls, for as long as more may join it. */
  arrival?: number | undefined
  done?: Promise<void>
}

/**
 * Sends a follower's writes to the owner, and has each applied exactly once. Writes that are called
 * with no other call between them go as one group, and one group is under way at a time.
 */
export class Forwarder {
  /** Whether the last write that it sent was not synced. */
  hasUnsynced = false
  readonly #order: CallOrder
  readonly #link: Link
  readonly #busyPoll = new BusyPoll()
  #open: Group | undefined

  constructor(order: CallOrder, link: Link) {
    this.#order = order
    this.#link = link
  }

  /** The caller may reuse `batch` at once. */
  write(batch: PackedBatch, durability: Durability, precondition?: Precondition): Promise<void> {
    const write: Write = {
      bytes: batch.copyBytes(),
      isSynced: durability === 'synced',
      precondition,
    }
    const group = this.#groupFor(batch)
    group.writes.push(write)
    group.bytes += batch.length
    return (group.done as Promise<void>).then(() => {
      if (write.error) throw write.error
    })
  }

  /** For a caller inside `order.hold`. */
  async writeInTurn(batch: PackedBatch, durability: Durability): Promise<Applied> {
    const isSynced = durability === 'synced'
    const write: Write = { bytes: batch.copyBytes(), isSynced, precondition: undefined }
    await this.#send([write])
    if (write.error) throw write.error
    return { done: undefined }
  }

  #groupFor({ length }: PackedBatch): Group {
    const order = this.#order
    const open = this.#open
    const hasRoom =
      open && open.writes.length < MAX_GROUP_BATCHES && open.bytes + length <= MAX_GROUP_BYTES
    if (hasRoom && open.arrival === order.arrivals && !order.bypass) return open
    const group: Group = { writes: [], bytes: 0 }
    group.done = order.hold(async () => {
      await afterMicrotasks()
      if (this.#open === group) this.#open = undefined
      await this.#send(group.writes)
    })
    group.arrival = order.arrivals
    this.#open = group
    return group
  }

  /** It never rejects: each write gets its own error. */
  async #send(writes: Write[]): Promise<void> {
    let left = writes
    try {
      while (left.length > 0) {
        const connection = this.#link.connection ?? ((await this.#link.connect()) as Connection)
        left = await this.#sendOnce(connection, left)
      }
    } catch (error) {
      for (const write of left) write.error ??= error
    }
  }

  /** Resolves to the writes that the next owner must get. */
  async #sendOnce(connection: Connection, writes: Write[]): Promise<Write[]> {
    // One that is closed may have let go of its receipts.
    if (connection.isClosed) return writes
    const request = requestFor(writes)
    this.hasUnsynced = true
    const receipts = connection.holdReceipts()
    try {
      const replied = connection.request(
        request,
        writes.map(({ bytes }) => bytes),
      )
      const id = connection.lastId
      if (!request.sync) this.#busyPoll.expectAnswer()
      const reply = await replied
      if (!reply) return await this.#resolveDoubt(receipts, id, writes)
      for (const [index, error] of Object.entries(reply.refused ?? {})) {
        ;(writes[Number(index)] as Write).error = unpackError(error)
      }
      this.hasUnsynced = !request.sync || reply.refused !== undefined
      return []
    } finally {
      connection.releaseReceipts()
    }
  }

  async #resolveDoubt(receipts: Receipts, id: number, writes: Write[]): Promise<Write[]> {
    let failure: unknown
    await this.#link.connect().catch((error) => {
      failure = error
    })
    let applied = receipts.outcomes(id, writes.length)
    for (const start = monotonicNow(); !applied; applied = receipts.outcomes(id, writes.length)) {
      if (failure || monotonicNow() - start > SETTLING_PATIENCE_MS) throw inDoubt(failure)
      await sleep(5)
    }
    const last = applied.lastIndexOf(true)
    // These were refused, and the word of why was lost. To send them again would break the order.
    for (const [index, write] of writes.slice(0, last + 1).entries()) {
      if (!applied[index]) write.error = write.precondition ? new Conflict('write') : refused()
    }
    if (writes.slice(0, last + 1).some(({ isSynced }) => isSynced)) {
      await this.#link.request({ type: 'call', method: 'sync' })
    }
    if (failure) for (const write of writes.slice(last + 1)) write.error = failure
    return failure ? [] : writes.slice(last + 1)
  }
}

function requestFor(writes: readonly Write[]): Extract<Request, { type: 'write' }> {
  let reads: Record<number, SentReads> | undefined
  for (const [index, { precondition }] of writes.entries()) {
    if (!precondition) continue
    const { ranges, firstExpiry } = precondition.reads
    const sequence = precondition.readSequence()
    reads ??= {}
    reads[index] = { sequence, ranges, ...(firstExpiry < Infinity && { firstExpiry }) }
  }
  const sizes = writes.map(({ bytes }) => bytes.length)
  const sync = writes.some(({ isSynced }) => isSynced)
  return { type: 'write', sizes, sync, ...(reads && { reads }) }
}

function inDoubt(cause: unknown): StoreError {
  const why = cause ? ` No other could take over: ${messageOf(cause)}` : ''
  return new StoreError(
    'LEVEL_IO_ERROR',
    `The store's owner went while it had this write, which may or may not have been applied.${why}`,
    { cause },
  )
}

function refused(): StoreError {
  return new StoreError(
    'LEVEL_IO_ERROR',
    "The store's owner refused this write, and went before it could say why. Try it again.",
  )
}
