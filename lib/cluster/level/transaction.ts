import { Semaphore } from '../../concurrency/semaphore.js'
import { ReadSet } from '../../engine/read/read-set.js'
import { notOpen, StoreError } from '../../errors.js'
import { BufferedTransaction, type ReadMethod } from '../../level/buffered-transaction.js'
import { COMMIT } from '../../level/database.js'
import type { StoredEntries } from '../../level/stored-entries.js'
import { formOf, type Scope } from '../../level/transaction-scope.js'
import type { Data } from '../../model/data.js'
import type { KeyRange } from '../../model/range.js'
import type { Key } from '../../model/table.js'
import { crossPartition, UnavailableError, ViewLostError } from '../errors.js'
import { EMPTY, OperationList } from '../format/operations.js'
import { PREFIX_SIZE, storedExpiry, userValue } from '../format/stored.js'
import type { Member } from '../member.js'
import type { Partition } from '../partition.js'
import type { View } from '../replica/view.js'
import { within } from '../waiting.js'
import { type Batch, partitionOf, storedKey } from './encoded-calls.js'
import { RangeReader } from './range-reader.js'
import { releaseWhenPinned } from './snapshot.js'

/** After this many conflicts, a member's transactions on a partition take turns. */
const CONFLICTS_BEFORE_TURNS = 2
/** After this many, one asks the log for precedence over other members' transactions. */
const CONFLICTS_BEFORE_PRECEDENCE = 3
/** A turn lapses, since a callback may be waiting for a transaction of its own. */
const TURN_MS = 1000

interface Root {
  readonly status: string
  batch(operations: never, options: never): Promise<void>
}

export interface TransactionSettings {
  readonly retries: number
  readonly isLinearizable: boolean
}

/** The attempt has had no effect, and the callback must run again. */
class Conflict extends Error {}

const turns = new WeakMap<Partition, Semaphore>()

export async function runTransaction<T>(
  root: Root,
  member: Member,
  callback: (transaction: never) => T | Promise<T>,
  { retries, isLinearizable }: TransactionSettings,
): Promise<T> {
  const { timeoutMs } = member.settings
  const inTime = within(timeoutMs)
  let endTurn: (() => void) | undefined
  let mayHavePrecedence: Partition | undefined
  try {
    for (let conflicts = 0, needsMark = isLinearizable; ; conflicts++) {
      const isStarving = conflicts >= CONFLICTS_BEFORE_PRECEDENCE
      const attempt = new Attempt(root, member, needsMark, isStarving)
      const ended = await attempt.run(callback)
      if (isStarving && attempt.wasRefused) mayHavePrecedence = attempt.partition
      else if (attempt.hasCommitted) mayHavePrecedence = undefined
      if (ended) return ended.result
      if (conflicts >= retries)
        throw new StoreError(
          'ZONE_CONFLICT',
          `The transaction had a conflict, and its ${retries} retries are used up`,
        )
      // Its commit has marked the log's end, and this member reads nothing older from then on.
      if (attempt.wasRefused) needsMark = false
      if (conflicts + 1 >= CONFLICTS_BEFORE_TURNS && attempt.partition)
        endTurn ??= await takeTurn(attempt.partition)
      if (!inTime())
        throw new UnavailableError(
          `The transaction has had conflicts for ${timeoutMs} ms, and will not apply.`,
        )
    }
  } finally {
    if (mayHavePrecedence) givePrecedenceUp(mayHavePrecedence)
    endTurn?.()
  }
}

/** It ends with a commit, so this sends an empty one. If that fails, it lapses. */
function givePrecedenceUp({ sequencer }: Partition): void {
  const transaction = { start: 0, reads: EMPTY, isStarving: true }
  sequencer.write({ operations: EMPTY, transaction }).catch(() => {})
}

async function takeTurn(partition: Partition): Promise<() => void> {
  const queue = turns.get(partition) ?? new Semaphore(1)
  turns.set(partition, queue)
  await queue.acquire()
  let isOver = false
  const end = (): void => {
    clearTimeout(timer)
    if (!isOver) queue.release()
    isOver = true
  }
  const timer = setTimeout(end, TURN_MS)
  return end
}

/**
 * One run of a callback. Its first key decides its partition. It reads one view of that, and sends what
 * it has read with its writes, for every copy to check against the log.
 */
class Attempt extends BufferedTransaction {
  partition: Partition | undefined
  /** Whether it reached the log, and had a conflict there. */
  wasRefused = false
  hasCommitted = false
  readonly #root: Root
  readonly #member: Member
  readonly #reads: ReadSet
  readonly #isLinearizable: boolean
  readonly #isStarving: boolean
  #view: Promise<View> | undefined
  #hasLostView = false

  constructor(root: Root, member: Member, isLinearizable: boolean, isStarving: boolean) {
    const reads = new ReadSet()
    super(root, reads)
    this.#root = root
    this.#member = member
    this.#reads = reads
    this.#isLinearizable = isLinearizable
    this.#isStarving = isStarving
  }

  /** Undefined after a conflict. */
  async run<T>(
    callback: (transaction: never) => T | Promise<T>,
  ): Promise<{ result: T } | undefined> {
    try {
      const result = await callback(this as never)
      this.end()
      const start = (await this.#view)?.position ?? 0
      if (this.#hasLostView || this.#reads.hasExpired) return undefined
      const options = { [COMMIT]: (batch: Batch) => this.#commit(batch, start) }
      if (this.writes.size > 0) await this.#root.batch(this.operations() as never, options as never)
      return { result }
    } catch (error) {
      if (error instanceof Conflict || this.#hasLostView) return undefined
      throw error
    } finally {
      this.end()
      releaseWhenPinned(this.#view)
    }
  }

  protected assertOpen(): void {
    if (this.#root.status !== 'open') throw notOpen()
  }

  protected async readStored(
    _: ReadMethod,
    scope: Scope,
    key: Data,
    asKey: Key,
  ): Promise<Data | undefined> {
    const partition = partitionOf(this.#member, key)
    const [asText, stored] = [formOf(scope) === 'utf8', storedKey(partition, key)]
    const view = this.#viewOf(partition)
    this.#reads.addKey(asKey)
    const [value] = await (await view)
      .getMany([stored], { form: asText ? 'text' : 'bytes' })
      .catch(this.#noteLoss)
    return value !== undefined && this.#reads.sees(storedExpiry(value))
      ? userValue(value, asText)
      : undefined
  }

  protected storedEntries(
    _: Scope,
    range: KeyRange,
    reverse: boolean,
    limit: number,
  ): StoredEntries {
    const partition = this.#member.partitions[this.#member.partitioning.soleOf(range) ?? -1]
    if (!partition) throw crossPartition("A transaction's iterator")
    const reader = new RangeReader([[partition, this.#viewOf(partition)]], range, {
      reverse,
      fillCache: true,
    })
    return {
      next: async () => {
        const entry = await Promise.resolve(reader.next(Math.max(limit, 1))).catch(this.#noteLoss)
        if (!entry) return undefined
        const [key, value] = entry as [Buffer, Buffer]
        return [key.toString('latin1', PREFIX_SIZE), userValue(value, false), storedExpiry(value)]
      },
      seek: (target) => reader.seek(target),
      close: () => reader.close(),
    }
  }

  #viewOf(partition: Partition): Promise<View> {
    this.#enter(partition)
    if (!this.#view) {
      this.#view = Promise.resolve(partition.view(this.#isLinearizable, true))
      this.#view.catch(() => {})
    }
    return this.#view
  }

  #enter(partition: Partition): void {
    this.partition ??= partition
    if (this.partition !== partition) throw crossPartition('A transaction')
  }

  async #commit(batch: Batch, start: number): Promise<void> {
    const partition = batch.partition as Partition
    this.#enter(partition)
    const reads = new OperationList()
    for (const range of this.#reads.ranges) reads.addRange(partition.keys.rangeOf(range))
    const transaction = { start, reads: reads.bytes(), isStarving: this.#isStarving }
    this.wasRefused = !(await partition.sequencer.write({
      operations: batch.list.bytes(),
      transaction,
    }))
    if (this.wasRefused) throw new Conflict()
    this.hasCommitted = true
  }

  readonly #noteLoss = (error: unknown): never => {
    if (error instanceof ViewLostError) this.#hasLostView = true
    throw error
  }
}
