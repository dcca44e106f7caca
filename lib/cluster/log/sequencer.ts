import type { Key } from '../../model/table.js'
import { MiB } from '../../model/units.js'
import { monotonicNow, nextTurn, sleep } from '../../timers.js'
import { UnavailableError } from '../errors.js'
import { decodeOperations, keyOf } from '../format/operations.js'
import {
  encodedSize,
  encodeWrites,
  MAX_GROUP_WRITES,
  newWriterId,
  type Outcome,
  type Write,
} from '../format/record.js'
import type { Session } from '../jetstream/session.js'
import { Condition, type Wanted } from '../waiting.js'
import type { Log } from './log.js'

/** A call that would make the waiting ones hold more than this is refused, unless it is alone. */
const MAX_WAITING_BYTES = 256 * MiB
const BYTES_PER_CALL = 512
const RECONNECTION_CHECK_MS = 50

export interface Read<T> {
  /** Later writes to these wait until it has run, so that it does not see them. */
  readonly keys: readonly Key[] | 'all'
  /** Whether it must see what other members have written by now. */
  readonly isLinearizable: boolean
  /** Reads a copy that has reached `position`. */
  run(position: number, wanted: Wanted): Promise<T>
  /** Is given a result that came too late. */
  discard?(result: T): void
}

/**
 * Resolves when this member's reads will see the group at `position`. It must give the group's
 * outcome if `needsOutcome`.
 */
export type Confirm = (
  position: number,
  needsOutcome: boolean,
  wanted: Wanted,
) => Promise<Outcome | undefined>

interface Call {
  readonly read?: Read<unknown> | undefined
  /** Undefined for a read, and for a write whose operations are not known yet. */
  write?: Write | undefined
  readonly bytes: number
  readonly deadline: number
  isSent?: boolean
  resolve(result: unknown): void
  reject(error: unknown): void
}

/** What the sequencers of one member share. */
export interface Limits {
  readonly timeoutMs: number
  waitingBytes: number
}

/**
 * Puts one member's calls on one partition into its log, in call order. One group is in flight, and
 * the calls that come meanwhile form the next. Reads run once their group is stored: only a leader
 * with a majority can store it, so no write that had resolved lies beyond it.
 */
export class Sequencer {
  readonly #session: Session
  readonly #log: Log
  readonly #limits: Limits
  readonly #confirm: Confirm
  readonly #writer = newWriterId()
  #counter = 0
  /** The calls that have not settled, oldest first. */
  readonly #open = new Set<Call>()
  /** Those of them that are in no group yet. */
  readonly #queued = new Set<Call>()
  /** How many reads are in a group and have not run: for each key, and of all keys. */
  readonly #readers = new Map<Key, number>()
  #readersOfAll = 0
  readonly #progress = new Condition()
  #isSending = false
  #timer: NodeJS.Timeout | undefined

  constructor(session: Session, log: Log, limits: Limits, confirm: Confirm) {
    this.#session = session
    this.#log = log
    this.#limits = limits
    this.#confirm = confirm
    session.ended.then((failure) => {
      for (const call of this.#open) this.#fail(call, failure)
    })
  }

  /** Resolves to false for a transaction that had a conflict. */
  write(write: Write): Promise<boolean> {
    return this.#enqueue(undefined, write)
  }

  /** Keeps a write's place in the order until its operations are known. */
  writeLater(write: Promise<Write>): Promise<boolean> {
    // If the call is refused, nothing else waits for `write`.
    write.catch(() => {})
    return this.#enqueue(undefined, undefined, (call) =>
      write
        .then((known) => {
          call.write = known
          this.#progress.notify()
        })
        .catch((error) => this.#fail(call, error)),
    )
  }

  read<T>(read: Read<T>): Promise<T> {
    return this.#enqueue(read, undefined)
  }

  /** Resolves when every call has settled. */
  async drain(): Promise<void> {
    while (this.#open.size > 0) await this.#progress.changed()
  }

  #enqueue<T>(
    read: Call['read'],
    write: Call['write'],
    onQueued?: (call: Call) => void,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      const limits = this.#limits
      const bytes = BYTES_PER_CALL + (write ? encodedSize(write) : 0)
      if (this.#session.failure) throw this.#session.failure
      if (limits.waitingBytes + bytes > MAX_WAITING_BYTES && limits.waitingBytes > 0)
        throw new UnavailableError(
          'Calls of 256 MiB wait for the cluster, so this one was not sent. Await them.',
        )
      const deadline = monotonicNow() + limits.timeoutMs
      const call: Call = { read, write, bytes, deadline, resolve, reject }
      limits.waitingBytes += bytes
      this.#open.add(call)
      this.#queued.add(call)
      this.#timer ??= setTimeout(this.#expire, limits.timeoutMs).unref()
      onQueued?.(call)
      if (!this.#isSending) this.#sendAll()
    })
  }

  async #sendAll(): Promise<void> {
    this.#isSending = true
    // Callers that were woken together make their calls first.
    for (await nextTurn(); this.#queued.size > 0; await nextTurn()) {
      // So that a write made while NATS is away is known not to have been sent.
      if (!this.#session.isConnected) {
        await sleep(RECONNECTION_CHECK_MS)
        continue
      }
      const { reads, writes } = this.#takeGroup()
      if (reads.length + writes.length === 0) await this.#progress.changed()
      else {
        await this.#send(reads, writes).catch((error) => {
          for (const call of [...reads, ...writes]) this.#fail(call, error)
        })
      }
    }
    this.#isSending = false
  }

  #takeGroup(): { reads: Call[]; writes: Call[] } {
    const [reads, writes]: [Call[], Call[]] = [[], []]
    let size = 0
    for (const call of this.#queued) {
      if (call.read) {
        this.#countReader(call.read, 1)
        reads.push(call)
      } else {
        if (!call.write || this.#isBeingRead(call.write)) break
        size += encodedSize(call.write)
        if (
          writes.length === MAX_GROUP_WRITES ||
          (writes.length > 0 && size > this.#session.bodySize)
        )
          break
        writes.push(call)
      }
      this.#queued.delete(call)
    }
    return { reads, writes }
  }

  async #send(reads: readonly Call[], writes: readonly Call[]): Promise<void> {
    const wantedBy =
      (calls: readonly Call[]): Wanted =>
      () =>
        calls.some((call) => this.#open.has(call))
    const body = encodeWrites(writes.map((call) => call.write as Write))
    let position = 0
    if (writes.length > 0 || reads.some(({ read }) => read?.isLinearizable)) {
      const id = { writer: this.#writer, counter: ++this.#counter }
      for (const call of writes) call.isSent = true
      position = await this.#log.append(id, body, wantedBy([...reads, ...writes]))
    }
    for (const call of reads) this.#run(call, position, wantedBy([call]))
    if (writes.length === 0) return
    const needsOutcome =
      body.length > this.#session.bodySize || writes.some(({ write }) => write?.transaction)
    this.#confirm(position, needsOutcome, wantedBy(writes)).then(
      (outcome) => this.#conclude(writes, outcome),
      (error) => {
        for (const call of writes) this.#fail(call, error)
      },
    )
  }

  async #run(call: Call, position: number, wanted: Wanted): Promise<void> {
    const read = call.read as Read<unknown>
    try {
      const result = await read.run(position, wanted)
      if (this.#close(call)) call.resolve(result)
      else read.discard?.(result)
    } catch (error) {
      this.#fail(call, error)
    }
  }

  #conclude(writes: readonly Call[], outcome: Outcome | undefined): void {
    const conflicts = new Set(outcome?.conflicts)
    for (const [at, call] of writes.entries()) {
      if (!this.#close(call)) continue
      if (!outcome?.isVoid) call.resolve(!conflicts.has(at))
      else call.reject(new UnavailableError('The batch took too long to send, and was not applied'))
    }
  }

  #fail(call: Call, error: unknown): void {
    if (!this.#close(call)) return
    const isWriteInDoubt = error instanceof UnavailableError && !call.read
    call.reject(isWriteInDoubt ? withFate(error, call.isSent === true) : error)
  }

  /** Returns whether the call was still open, and so is to be settled. */
  #close(call: Call): boolean {
    if (!this.#open.delete(call)) return false
    if (!this.#queued.delete(call) && call.read) this.#countReader(call.read, -1)
    this.#limits.waitingBytes -= call.bytes
    this.#progress.notify()
    return true
  }

  readonly #expire = (): void => {
    this.#timer = undefined
    const now = monotonicNow()
    const { timeoutMs } = this.#limits
    const error = new UnavailableError(
      `No answer within ${timeoutMs} ms, since ${this.#session.problem}.`,
    )
    for (const call of this.#open) {
      if (call.deadline > now) {
        this.#timer = setTimeout(this.#expire, call.deadline - now).unref()
        break
      }
      this.#fail(call, error)
    }
  }

  #countReader({ keys }: Read<unknown>, change: number): void {
    if (keys === 'all') this.#readersOfAll += change
    else {
      for (const key of keys) {
        const count = (this.#readers.get(key) ?? 0) + change
        if (count > 0) this.#readers.set(key, count)
        else this.#readers.delete(key)
      }
    }
  }

  #isBeingRead({ operations }: Write): boolean {
    if (this.#readersOfAll > 0) return true
    return (
      this.#readers.size > 0 &&
      decodeOperations(operations).some(
        (each) => each.type === 'clear' || this.#readers.has(keyOf(each)),
      )
    )
  }
}

function withFate({ message }: UnavailableError, isSent: boolean): UnavailableError {
  const fate = isSent ? 'The write may still apply' : 'The write was not sent, and will not apply'
  return new UnavailableError(`${message.replace(/\.$/, '')}. ${fate}.`, isSent)
}
