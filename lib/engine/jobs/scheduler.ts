import { noSpace } from '../zones/space-errors.js'
import type { SealedMemtable } from './backend.js'
import { Cleaner } from './cleaner.js'
import { Compactor } from './compactor.js'
import { flush } from './flush.js'
import type { RangeCompaction } from './range-compaction.js'
import type { Tidiness } from './victim.js'
import { Workshop, type WorkshopParts } from './workshop.js'

interface Waiter {
  isOver(): boolean
  resolve(): void
  /** Without it, the wait goes on through a failure. */
  reject?(error: Error): void
}

/**
 * Starts flushes, compactions and cleaning as they fall due. It looks again after every change, and
 * has no timer. The methods that wait reject once the store has failed.
 */
export class Scheduler {
  readonly shop: Workshop
  /** Oldest first. */
  readonly sealed: SealedMemtable[] = []
  /** How far compaction has fallen behind, as `CompactionPolicy.debt`. */
  debt = 0
  /** No job is started meanwhile. */
  isSuspended = false

  readonly #compactor: Compactor
  readonly #cleaner: Cleaner
  readonly #afterPass: () => void
  readonly #tidinessWanted: Tidiness[] = []
  #waiters: Waiter[] = []
  #flushing = false
  #compacting = true

  #passIsDue = false
  #durableSequence = 0
  #hasMeasuredDisks = false

  /** `afterPass` hears of every change. */
  constructor(parts: WorkshopParts, afterPass: () => void = () => {}) {
    const wake = (): void => this.wake()
    this.shop = new Workshop(parts, wake)
    this.#compactor = new Compactor(this.shop, () => this.sealedBytes, wake)
    this.#cleaner = new Cleaner(this.shop, wake)
    this.#afterPass = afterPass
  }

  get sealedBytes(): number {
    return this.sealed.reduce((sum, { bytes }) => sum + bytes, 0)
  }

  get isFlushing(): boolean {
    return this.#flushing || this.sealed.length > 0
  }

  get isIdle(): boolean {
    return this.#merges === 0 && this.#nothingCopies
  }

  /** Whether a caller waits for background work, or a job for space. */
  get isAwaited(): boolean {
    return this.#waiters.length > 0 || this.shop.sum(({ space }) => space.waiting) > 0
  }

  isCompacting(run: number): boolean {
    return this.#compactor.isUsing(run)
  }

  addMemtable(memtable: SealedMemtable): void {
    this.sealed.push(memtable)
    this.wake()
  }

  /** Waits until every memtable that is sealed by now is durable in tables. */
  flushed(): Promise<void> {
    const last = this.sealed.at(-1)
    return this.until(() => (last ? this.#durableSequence >= last.lastSequence : !this.#flushing))
  }

  /** Waits until nothing is due, also counting the cleaning that `tidiness` asks for. */
  async settled(tidiness: Tidiness = 'busy'): Promise<void> {
    await this.until(() => this.isIdle)
    if (tidiness !== 'busy') await this.cleaned(tidiness)
  }

  async cleaned(tidiness: Tidiness): Promise<void> {
    this.#tidinessWanted.push(tidiness)
    try {
      await this.until(() => this.#nothingCopies)
    } finally {
      this.#tidinessWanted.splice(this.#tidinessWanted.indexOf(tidiness), 1)
    }
  }

  async compactRange(request: RangeCompaction): Promise<void> {
    const compactor = this.#compactor
    compactor.starved = false
    compactor.requests.push(request)
    await this.until(() => !compactor.requests.includes(request))
    if (compactor.starved) throw noSpace('compaction has no room to work in')
  }

  /** Ends compaction for good. Flushes go on, and so does the cleaning that they need. */
  stopCompacting(): void {
    this.#compacting = false
    this.wake()
  }

  /** Starts jobs again, once what a failure left behind has been put right. */
  resume(): void {
    this.shop.failure = undefined
    this.#compactor.starved = false
    this.#compactor.requests.length = 0
    this.wake()
  }

  /** Waits until no job is left, also after a failure. */
  drained(): Promise<void> {
    return new Promise((resolve) => {
      this.#waiters.push({ isOver: () => this.isIdle, resolve })
      this.wake()
    })
  }

  wake(): void {
    if (this.#passIsDue) return
    this.#passIsDue = true
    Promise.resolve().then(() => this.#pass())
  }

  get #merges(): number {
    return this.#compactor.running + (this.#flushing ? 1 : 0)
  }

  get #nothingCopies(): boolean {
    return this.#cleaner.isIdle && this.shop.commands.count === 0
  }

  until(isOver: () => boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#waiters.push({ isOver, resolve, reject })
      this.wake()
    })
  }

  #pass(): void {
    const { shop } = this
    try {
      if (!shop.failure && !this.isSuspended) this.#startDue()
    } catch (error) {
      shop.fail(error)
    }
    this.#passIsDue = false
    if (shop.failure) {
      this.debt = 0
      for (const { space } of shop.tiers) while (space.waiting > 0) space.refuseOne()
    }
    this.#waiters = this.#waiters.filter((waiter) => {
      if (shop.failure && waiter.reject) waiter.reject(shop.failure)
      else if (waiter.isOver()) waiter.resolve()
      else return true
      return false
    })
    this.#afterPass()
  }

  #startDue(): void {
    const { shop } = this
    for (const { space } of shop.tiers) space.grant()
    if (!this.#flushing && this.sealed.length > 0) this.#startFlush()
    const wanted = this.#compacting ? this.#tidinessWanted : []
    this.#cleaner.startDue(
      wanted.includes('thorough') ? 'thorough' : (wanted[0] ?? 'busy'),
      (table) => this.#compacting && this.#compactor.hasten(table),
    )
    if (this.#compacting) this.#compactor.startDue()
    else this.#compactor.stopAll()
    this.debt = this.#compactor.debt()

    const waiting = shop.sum(({ space }) => space.waiting)
    if (waiting === 0) this.#hasMeasuredDisks = false
    else if (waiting === this.#merges && this.#nothingCopies && !shop.isHolding) this.#endOneWait()
  }

  /** Every job waits for space, and nothing that runs could free any. */
  #endOneWait(): void {
    const { shop } = this
    // Other programs may have left a disk since it was measured.
    const measuring = this.#hasMeasuredDisks ? undefined : shop.backend.measureDisks?.()
    this.#hasMeasuredDisks = true
    if (measuring) shop.background(measuring)
    else if (shop.account.squeezeManifest()) shop.background(Promise.resolve())
    else if (!shop.home.space.grantFlush()) {
      shop.tiers.findLast(({ space }) => space.waiting > 0)?.space.refuseOne()
    }
  }

  #startFlush(): void {
    const memtables = this.sealed.slice()
    const cuts = this.#compactor.flushCuts()
    this.#flushing = true
    flush(this.shop, memtables, cuts, () => this.sealed.splice(0, memtables.length))
      .then(
        () => {
          this.#durableSequence = (memtables.at(-1) as SealedMemtable).lastSequence
        },
        (error) => this.shop.fail(error),
      )
      .then(() => {
        this.#flushing = false
        this.#compactor.starved = false
        this.wake()
      })
  }
}
