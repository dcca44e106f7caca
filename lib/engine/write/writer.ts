import type { NativeStore } from '../../addon.js'
import { flushDebt } from '../../policy/pacing/delay.js'
import { breathe } from '../breather.js'
import type { CallOrder } from '../call-order.js'
import type { Events } from '../events.js'
import { InFlight } from '../in-flight.js'
import type { Scheduler } from '../jobs/scheduler.js'
import type { Log } from '../log.js'
import type { Admission } from './admission.js'
import type { Memtables } from './memtables.js'
import { Pacer } from './pacer.js'
import type { PackedBatch } from './packed-batch.js'

export interface WriterParts {
  readonly store: NativeStore
  readonly scheduler: Scheduler
  readonly log: Log
  readonly memtables: Memtables
  readonly admission: Admission
  readonly order: CallOrder
  readonly events: Events
  /** Throws if the store takes no writes. */
  assertWritable(): void
  onWrite(): void
}

/** The way of a batch into the store. */
export class Writer {
  userBytes = 0
  readonly pacer: Pacer
  readonly #parts: WriterParts
  /** Writes that wait for the log. A failure of the store must end their wait too. */
  readonly #logWaits = new InFlight()
  readonly #aborts = new Set<(error: unknown) => void>()
  #lastLogWait: { wait: Promise<void>; guarded: Promise<void> } | undefined

  constructor(parts: WriterParts) {
    const { scheduler, memtables, events } = parts
    this.#parts = parts
    this.pacer = new Pacer(
      () => (scheduler.shop.failure ? 0 : Math.max(scheduler.debt, flushDebt(memtables.backlog))),
      events,
    )
  }

  /** The caller may reuse `batch` at once. Returns nothing if there is nothing to wait for. */
  write(batch: PackedBatch, sync: boolean): Promise<unknown> | undefined {
    const { order, admission } = this.#parts
    this.#parts.assertWritable()
    if (order.idle && admission.admits(batch)) return this.#apply(batch, sync)
    const copy = batch.copy()
    return order.hold(() => this.writeInTurn(copy, sync)).then(({ done }) => done)
  }

  /** For one who holds the order. Resolves once the batch is applied. */
  async writeInTurn(
    batch: PackedBatch,
    sync: boolean,
  ): Promise<{ done: Promise<unknown> | undefined }> {
    const { admission, events } = this.#parts
    this.#parts.assertWritable()
    if (!admission.admits(batch)) {
      const start = performance.now()
      await admission.makeRoom(batch).finally(() => this.#parts.assertWritable())
      events.stallEnded(performance.now() - start)
    }
    return { done: this.#apply(batch, sync) }
  }

  abortWaits(error: unknown): void {
    for (const abort of this.#aborts) abort(error)
  }

  /** Waits until the promise of every write so far has settled. */
  async drain(): Promise<void> {
    await Promise.all([this.pacer.release(), this.#logWaits.drain()])
  }

  #apply(batch: PackedBatch, sync: boolean): Promise<unknown> | undefined {
    const { store, memtables, log } = this.#parts
    const memory = store.write(batch.buffer, batch.length)
    this.userBytes += batch.userBytes
    memtables.add(batch.storedSize, batch.largestEntry, Math.abs(memory))
    if (log.wantsZone) memtables.feedLog()
    this.#parts.onWrite()

    const paced = this.pacer.after(batch.length) ?? breathe(batch.count + (batch.length >>> 10))
    if (!sync && memory > 0) return paced
    const logged = this.#guard(log.wait(sync))
    return paced ? Promise.all([logged, paced]) : logged
  }

  #guard(wait: Promise<void>): Promise<void> {
    if (this.#lastLogWait?.wait !== wait) {
      const guarded = new Promise<void>((resolve, reject) => {
        this.#aborts.add(reject)
        wait.then(resolve, reject).then(() => this.#aborts.delete(reject))
      })
      this.#lastLogWait = { wait, guarded: this.#logWaits.track(guarded) }
    }
    return this.#lastLogWait.guarded
  }
}
