import { codeOf } from '../errors.js'
import { TransactionSource } from './source.js'
import type { WideStore, WideTransaction } from './types.js'

export type Work<T> = (source: TransactionSource) => Promise<T>

interface Call {
  /** A `write` may share a transaction, so it must have written nothing if it throws. */
  readonly kind: 'read' | 'write' | 'transaction' | 'exclusive'
  readonly work: Work<unknown>
  readonly sync: boolean
  resolve(value: unknown): void
  reject(error: unknown): void
}

const MAX_WRITES_PER_TRANSACTION = 256
/** Refusals of a batch that say that none of it was applied, and that a part of it may fit. */
const TOO_LARGE = ['ZONE_NO_SPACE', 'LEVEL_INVALID_VALUE']
const SYNCED = { sync: true }

/**
 * Keeps the calls on all tables of one store in call order, though a write takes several steps.
 * Reads run side by side. Writes that have queued up share a transaction, and so never conflict
 * with each other. Nothing but order rests on it: other writers are kept apart by the transactions.
 */
export class CallQueue {
  static readonly #queues = new WeakMap<WideStore, CallQueue>()

  readonly #db: WideStore
  #calls: Call[] = []
  #served = 0
  #reads = 0
  #isWriting = false

  private constructor(db: WideStore) {
    this.#db = db
  }

  static of(db: WideStore): CallQueue {
    const queue = CallQueue.#queues.get(db) ?? new CallQueue(db)
    CallQueue.#queues.set(db, queue)
    return queue
  }

  /** Runs `work`, an async function, after the writes so far. Later ones wait until it ends. */
  read<T>(work: () => Promise<T>): Promise<T> {
    const mustWait = this.#isWriting || this.#calls.length > 0
    return mustWait ? this.#enqueue('read', work, false) : this.#startRead(work)
  }

  write(work: Work<void>, sync: boolean): Promise<void> {
    return this.#enqueue('write', work, sync)
  }

  /** Runs `work` in a transaction of its own. */
  transact<T>(work: Work<T>): Promise<T> {
    return this.#enqueue('transaction', work, false)
  }

  /** Runs `work` outside any transaction, while no other call runs. */
  exclusively(work: () => Promise<void>): Promise<void> {
    return this.#enqueue('exclusive', work, false)
  }

  #enqueue<T>(kind: Call['kind'], work: Work<T>, sync: boolean): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#calls.push({ kind, work, sync, resolve, reject })
      this.#serve()
    })
  }

  #serve(): void {
    while (!this.#isWriting && this.#calls.length > 0) {
      const { kind, work, resolve } = this.#calls[this.#served] as Call
      if (kind === 'read') {
        this.#take(1)
        resolve(this.#startRead(work as () => Promise<unknown>))
      } else if (this.#reads > 0) return
      else {
        let count = 1
        const joins = (): boolean => this.#calls[this.#served + count]?.kind === 'write'
        while (kind === 'write' && count < MAX_WRITES_PER_TRANSACTION && joins()) count++
        this.#isWriting = true
        this.#commit(this.#take(count)).then(this.#endWrite)
      }
    }
  }

  #take(count: number): Call[] {
    const calls = this.#calls.slice(this.#served, this.#served + count)
    this.#served += count
    // Dropping the served calls by halves keeps a long queue linear.
    if (2 * this.#served >= this.#calls.length) {
      this.#calls = this.#calls.slice(this.#served)
      this.#served = 0
    }
    return calls
  }

  #startRead<T>(work: () => Promise<T>): Promise<T> {
    this.#reads++
    const result = work()
    result.then(this.#endRead, this.#endRead)
    return result
  }

  readonly #endRead = (): void => {
    if (--this.#reads === 0) this.#serve()
  }

  readonly #endWrite = (): void => {
    this.#isWriting = false
    this.#serve()
  }

  /** Settles the calls, and itself never rejects. */
  async #commit(calls: readonly Call[]): Promise<void> {
    const options = calls.some(({ sync }) => sync) ? SYNCED : undefined
    const [first] = calls as [Call]
    try {
      if (first.kind === 'exclusive') return first.resolve(await (first.work as () => unknown)())
      if (calls.length === 1) {
        first.resolve(
          await this.#db.transaction((tx) => first.work(new TransactionSource(tx)), options),
        )
        return
      }
      const failures = await this.#db.transaction(
        (tx) => runAll(calls, new TransactionSource(tx)),
        options,
      )
      for (const call of calls) {
        if (failures.has(call)) call.reject(failures.get(call))
        else call.resolve(undefined)
      }
    } catch (error) {
      const splits = calls.length > 1 && TOO_LARGE.includes(codeOf(error) ?? '')
      for (const call of calls) {
        if (splits) await this.#commit([call])
        else call.reject(error)
      }
    }
  }
}

async function runAll(
  calls: readonly Call[],
  source: TransactionSource,
): Promise<Map<Call, unknown>> {
  const failures = new Map<Call, unknown>()
  for (const call of calls) {
    try {
      await call.work(source)
    } catch (error) {
      // That is the whole transaction's, which runs again.
      if (codeOf(error) === 'ZONE_CONFLICT') throw error
      failures.set(call, error)
    }
  }
  return failures
}

const lastCalls = new WeakMap<object, Promise<unknown>>()

/** Runs `work` in a caller's transaction, after the calls that were made in it before. */
export function joinTransaction<T>(transaction: WideTransaction, work: Work<T>): Promise<T> {
  const start = (): Promise<T> => work(new TransactionSource(transaction))
  const result = lastCalls.get(transaction)?.then(start, start) ?? start()
  lastCalls.set(transaction, result)
  return result
}
