import { flushDebt } from '../../policy/pacing/delay.js'
import { breathe } from '../breather.js'
import type { Engine } from '../engine.js'
import { InFlight } from '../in-flight.js'
import { Pacer } from './pacer.js'
import type { PackedBatch } from './packed-batch.js'

/** What a write must survive before it resolves: nothing, the process's death, or a power cut. */
export type Durability = 'unlogged' | 'logged' | 'synced'

/** Keeps a promise from being awaited by the one that it is passed through. */
export interface Applied {
  readonly done: Promise<void> | undefined
}

/** The way of a batch into the store. */
export class Writer {
  userBytes = 0
  readonly pacer: Pacer
  readonly #engine: Engine
  /** Writes that wait for the log. A failure of the store must end their wait too. */
  readonly #logWaits = new InFlight()
  readonly #aborts = new Set<(error: unknown) => void>()
  #lastLogWait: { wait: Promise<void>; guarded: Promise<void> } | undefined
  #lastJoin: { logged: Promise<void>; paced: Promise<void>; both: Promise<void> } | undefined

  constructor(engine: Engine) {
    const { scheduler, memtables, events, settings } = engine
    this.#engine = engine
    this.pacer = new Pacer(
      {
        compaction: () => scheduler.debt,
        flush: () => (scheduler.shop.failure ? 0 : flushDebt(memtables.backlog)),
      },
      events,
      settings.quota.writeBytesPerSecond,
    )
  }

  /** The caller may reuse `batch` at once. Returns nothing if there is nothing to wait for. */
  write(batch: PackedBatch, durability: Durability): Promise<void> | undefined {
    const { order, admission } = this.#engine
    this.#engine.assertWritable()
    if (order.idle && admission.admits(batch)) return this.#apply(batch, durability)
    const copy = batch.copy()
    return order.hold(() => this.writeInTurn(copy, durability)).then(({ done }) => done)
  }

  /** For one who holds the order. Resolves once the batch is applied. */
  async writeInTurn(batch: PackedBatch, durability: Durability): Promise<Applied> {
    const engine = this.#engine
    engine.assertWritable()
    if (!engine.admission.admits(batch)) {
      const start = performance.now()
      await engine.admission.makeRoom(batch).finally(() => engine.assertWritable())
      engine.events.stallEnded(performance.now() - start)
    }
    return { done: this.#apply(batch, durability) }
  }

  abortWaits(error: unknown): void {
    for (const abort of this.#aborts) abort(error)
  }

  /** Waits until the promise of every write so far has settled. */
  async drain(): Promise<void> {
    await Promise.all([this.pacer.release(), this.#logWaits.drain()])
  }

  #apply(batch: PackedBatch, durability: Durability): Promise<void> | undefined {
    const { store, memtables, log, reader, reclaimer } = this.#engine
    if (batch.isRangeDelete) store.protectSnapshot(reader.snapshots.newest)
    const memory =
      durability === 'unlogged'
        ? store.writeUnlogged(batch.buffer, batch.length)
        : store.write(batch.buffer, batch.length)
    this.userBytes += batch.userBytes
    memtables.add(batch, Math.abs(memory))
    if (log.wantsZone) memtables.feedLog()
    reclaimer.notice()

    const paced = this.pacer.after(batch) ?? breathe(batch.count + (batch.length >>> 10))
    if (durability !== 'synced' && memory > 0) return paced
    const logged = this.#guard(log.wait(durability === 'synced'))
    return paced ? this.#join(logged, paced) : logged
  }

  // The writes of a burst share their promises, so that waiting costs them no memory.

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

  #join(logged: Promise<void>, paced: Promise<void>): Promise<void> {
    if (this.#lastJoin?.logged !== logged || this.#lastJoin.paced !== paced) {
      this.#lastJoin = { logged, paced, both: logged.then(() => paced) }
    }
    return this.#lastJoin.both
  }
}
