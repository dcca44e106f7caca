import type { SealedMemtable } from '../zones/flush-cost.js'
import { noSpace } from '../zones/space-errors.js'
import { CleaningScheduler } from './cleaning-scheduler.js'
import type { Committer } from './committer.js'
import { CompactionScheduler, type CompactionSchedulerParts } from './compaction-scheduler.js'
import type { CopyParts } from './copy-parts.js'
import { type FlushParts, flush } from './flush.js'
import type { RangeCompaction } from './range-compaction.js'
import type { CleaningMode } from './victim-picker.js'

export interface SchedulerParts
  extends CompactionSchedulerParts,
    Pick<FlushParts, 'minValueSize' | 'makeLogDurable' | 'beforeFlushCommit'>,
    Pick<CopyParts, 'isUnordered'> {
  readonly committer: Pick<Committer, 'commit' | 'commitAheadOfReaders'>
  /** Oldest first. The scheduler takes them out as their flush commits. */
  readonly sealed: SealedMemtable[]
  /** Finds out how much room the disks under emulators have. It never rejects. */
  measureDisks?(): Promise<void>
  /** Whether compactions are being put off, so that cleaning must not ask for any. */
  isDeferring?(): boolean
  /** Called each time that the scheduler has looked for work. */
  afterPass?(): void
}

interface Waiter {
  isOver(): boolean
  resolve(): void
  /** Without it, the wait goes on through a failure. */
  reject?(error: Error): void
}

/**
 * Starts flushes, compactions and cleaning as they fall due. It has no timer: it makes a pass after
 * every change that the task group reports. A job that waits for space is either served or refused,
 * so no wait is for ever. It owns the one running flush, and the waiters, which all but `drained` reject
 * once the store has failed.
 */
export class Scheduler {
  /** How far compaction or cleaning has fallen behind, as `CompactionPolicy.debt`. */
  debt = 0
  /** While this is set, no job is started. */
  isSuspended = false

  readonly #parts: SchedulerParts
  readonly #compactions: CompactionScheduler
  readonly #cleanings: CleaningScheduler
  /** One for each caller that waits for cleaning. */
  readonly #modesWanted: CleaningMode[] = []
  #waiters: Waiter[] = []
  #flushing = false
  #mayCompact = true
  #passIsDue = false
  #durableSequence = 0
  #hasMeasuredDisks = false

  constructor(parts: SchedulerParts) {
    this.#parts = parts
    this.#compactions = new CompactionScheduler(parts)
    this.#cleanings = new CleaningScheduler(parts)
    parts.tasks.subscribe(() => this.#wake())
  }

  get isFlushing(): boolean {
    return this.#flushing || this.#parts.sealed.length > 0
  }

  get isIdle(): boolean {
    return this.#merges === 0 && this.#nothingCopies
  }

  /** Whether a caller waits for background work, or a job for space. */
  get isAwaited(): boolean {
    return this.#waiters.length > 0 || this.#parts.zones.waitingJobs > 0
  }

  isCompacting(run: number): boolean {
    return this.#compactions.isUsing(run)
  }

  /** Waits until every memtable that is sealed by now is durable in tables. */
  flushed(): Promise<void> {
    const last = this.#parts.sealed.at(-1)
    return this.until(() => (last ? this.#durableSequence >= last.lastSequence : !this.#flushing))
  }

  /** Waits until nothing is due, also counting the cleaning that `mode` asks for. */
  async settled(mode: CleaningMode = 'busy'): Promise<void> {
    await this.until(() => this.isIdle)
    if (mode !== 'busy') await this.#cleaned(mode)
  }

  async #cleaned(mode: CleaningMode): Promise<void> {
    this.#modesWanted.push(mode)
    try {
      await this.until(() => this.#nothingCopies)
    } finally {
      this.#modesWanted.splice(this.#modesWanted.indexOf(mode), 1)
    }
  }

  /** Rewrites value files without their garbage, as far as there is room. */
  async rewriteValueFiles(ids: readonly number[]): Promise<void> {
    const { requests } = this.#cleanings
    for (const id of ids) requests.add(id)
    await this.until(() => this.#nothingCopies && requests.size === 0)
  }

  async compactRange(request: RangeCompaction): Promise<void> {
    const compactions = this.#compactions
    compactions.starved = false
    compactions.requests.push(request)
    await this.until(() => !compactions.requests.includes(request))
    if (compactions.starved) throw noSpace('compaction has no room to work in')
  }

  /** Ends compaction for good. Flushes go on, and so does the cleaning that they need. */
  stopCompacting(): void {
    this.#mayCompact = false
    this.#wake()
  }

  /** Starts jobs again, once what a failure left behind has been put right. */
  resume(): void {
    this.#compactions.starved = false
    this.#compactions.requests.length = 0
    this.#parts.tasks.clearFailure()
  }

  /** Waits until no job is left, also after a failure. */
  drained(): Promise<void> {
    return new Promise((resolve) => {
      this.#waiters.push({ isOver: () => this.isIdle, resolve })
      this.#wake()
    })
  }

  #wake(): void {
    if (this.#passIsDue) return
    this.#passIsDue = true
    Promise.resolve().then(() => this.#pass())
  }

  get #merges(): number {
    return this.#compactions.running + (this.#flushing ? 1 : 0)
  }

  get #nothingCopies(): boolean {
    return this.#cleanings.isIdle && this.#parts.tasks.count === 0
  }

  /** Waits until `isOver` holds at the end of a pass. */
  until(isOver: () => boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#waiters.push({ isOver, resolve, reject })
      this.#wake()
    })
  }

  #pass(): void {
    const parts = this.#parts
    try {
      if (!parts.tasks.failure && !this.isSuspended) this.#startDue()
    } catch (error) {
      parts.tasks.fail(error)
    }
    this.#passIsDue = false
    if (parts.tasks.failure) {
      this.debt = 0
      for (const { space } of parts.zones.tiers) while (space.waiting > 0) space.refuseOne()
    }
    this.#waiters = this.#waiters.filter((waiter) => {
      if (parts.tasks.failure && waiter.reject) waiter.reject(parts.tasks.failure)
      else if (waiter.isOver()) waiter.resolve()
      else return true
      return false
    })
    parts.afterPass?.()
  }

  #startDue(): void {
    const parts = this.#parts
    for (const { space } of parts.zones.tiers) space.grant()
    if (!this.#flushing && this.#parts.sealed.length > 0) this.#startFlush()
    const wanted = this.#mayCompact ? this.#modesWanted : []
    if (!this.#mayCompact) this.#cleanings.stopOptionalWork()
    this.#cleanings.startDue(
      wanted.includes('thorough') ? 'thorough' : (wanted[0] ?? 'busy'),
      (table) => this.#mayCompact && !parts.isDeferring?.() && this.#compactions.hasten(table),
    )
    if (this.#mayCompact) this.#compactions.startDue()
    else this.#compactions.stopAll()
    this.debt = Math.max(this.#compactions.debt(), this.#cleanings.debt())

    const waiting = parts.zones.waitingJobs
    if (waiting === 0) this.#hasMeasuredDisks = false
    else if (waiting === this.#merges && this.#nothingCopies && !parts.zones.hasPins)
      this.#endOneWait()
  }

  /** Every job waits for space, and nothing that runs could free any. It tries the last resorts in turn. */
  #endOneWait(): void {
    const parts = this.#parts
    // Other programs may have freed part of a disk since it was measured.
    const measuring = this.#hasMeasuredDisks ? undefined : parts.measureDisks?.()
    this.#hasMeasuredDisks = true
    if (measuring) parts.tasks.track(measuring)
    else if (parts.zones.account.squeezeManifest()) parts.tasks.track(Promise.resolve())
    else if (!parts.zones.home.space.grantFlush()) {
      parts.zones.tiers.findLast(({ space }) => space.waiting > 0)?.space.refuseOne()
    }
  }

  #startFlush(): void {
    const memtables = this.#parts.sealed.slice()
    const cuts = this.#compactions.flushCuts()
    this.#flushing = true
    flush(this.#parts, memtables, cuts, () => this.#parts.sealed.splice(0, memtables.length))
      .then(
        () => {
          this.#durableSequence = (memtables.at(-1) as SealedMemtable).lastSequence
        },
        (error) => this.#parts.tasks.fail(error),
      )
      .then(() => {
        this.#flushing = false
        this.#compactions.starved = false
        this.#wake()
      })
  }
}
