import { flushDebt } from '../../policy/pacing/delay.js'
import { monotonicNow } from '../../timers.js'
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
        flush: () => (engine.isWritable ? flushDebt(memtables.backlog) : 0),
      },
      events,
      settings.quota.writeBytesPerSecond,
    )
  }

  /** The caller may reuse `batch` at once. Returns nothing if there is nothing to wait for. */
  write(batch: PackedBatch, durability: Durability): Promise<void> | undefined {
    const { order, admission, health } = this.#engine
    if (health.refusal) {
      if (batch.hasPuts) throw health.refusal
      health.assertTakesDeletes()
    } else if (order.idle && admission.admits(batch, durability === 'synced')) {
      return this.#apply(batch, durability)
    }
    const copy = batch.copy()
    return order.hold(() => this.writeInTurn(copy, durability)).then(({ done }) => done)
  }

  /** For one who holds the order. Resolves once the batch is applied. */
  async writeInTurn(batch: PackedBatch, durability: Durability): Promise<Applied> {
    const { health, admission } = this.#engine
    if (!health.refusal && !admission.admits(batch, durability === 'synced')) {
      await this.#makeRoom(batch, durability)
    }
    if (!health.refusal) return { done: this.#apply(batch, durability) }
    if (batch.hasPuts || !health.lacksSpace) throw health.refusal
    await this.#engine.deleteWithoutLog(batch)
    return { done: undefined }
  }

  /** Applies a batch that only a flush will make durable, while the store has no log. */
  applyUnlogged(batch: PackedBatch): void {
    this.#insert(batch, false)
  }

  abortWaits(error: unknown): void {
    for (const abort of this.#aborts) abort(error)
  }

  /** Waits until the promise of every write so far has settled. */
  async drain(): Promise<void> {
    await Promise.all([this.pacer.release(), this.#logWaits.drain()])
  }

  /** Resolves when the batch is admitted, or the store has failed. */
  async #makeRoom(batch: PackedBatch, durability: Durability): Promise<void> {
    const { admission, events, health } = this.#engine
    const start = monotonicNow()
    try {
      await admission.makeRoom(batch, durability === 'synced')
    } catch (error) {
      if (!health.refusal) throw error
    }
    events.stallEnded(monotonicNow() - start)
  }

  /** Returns whether the batch, if it is logged, already survives the death of the process. */
  #insert(batch: PackedBatch, isLogged: boolean): boolean {
    const { store, memtables, reader } = this.#engine
    if (batch.isRangeDelete) store.protectSnapshot(reader.snapshots.newest)
    const memory = isLogged
      ? store.write(batch.buffer, batch.length)
      : store.writeUnlogged(batch.buffer, batch.length)
    this.userBytes += batch.userBytes
    memtables.add(batch, Math.abs(memory), isLogged)
    return memory > 0
  }

  #apply(batch: PackedBatch, durability: Durability): Promise<void> | undefined {
    const { memtables, log, reclaimer, store } = this.#engine
    const isInRing = this.#insert(batch, durability !== 'unlogged')
    if (log.wantsZone) memtables.feedLog()
    reclaimer.notice()

    const paced = this.pacer.after(batch) ?? breathe(batch.count + (batch.length >>> 10))
    if (durability !== 'synced' && isInRing) return paced
    let logged = this.#guard(log.wait(durability === 'synced'))
    if (batch.clearsAll) {
      const sequence = store.sequence()
      logged = logged.catch((error) => this.#engine.flushAfterFailure(sequence, error))
    }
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
