import type { NativeStore } from '../../addon.js'
import { yieldIfDue } from '../../concurrency/time-slice.js'
import { StoreError } from '../../errors.js'
import { KiB, MiB } from '../../model/units.js'
import { startTimer } from '../../timers.js'
import { type Chunk, copyChunk, copyChunks, holdsNext, recordsIn, type Span } from './chunk.js'
import type { History } from './history.js'

const CHUNK_SIZE = 256 * KiB
/** Of flushed changes that are kept in memory for watchers that have yet to take them. */
const MAX_RETAINED = 16 * MiB
const LONGEST_TIMER_MS = 2 ** 31 - 1

export interface FeedParts {
  readonly store: Pick<NativeStore, 'sequence' | 'keepChanges' | 'copyChanges'>
  readonly history: History
  /** Whether others may write, so that a waiting watcher is a reason for the process to live. */
  readonly isShared: boolean
  flushedSequence(): number
  /** That of the writes in the memtables. */
  sequenceOffset(): number
  /** Makes `call` when the store has every write that came before. */
  inTurn(call: () => Promise<void>): Promise<void>
  onWatcher?(): void
}

export interface CommittedBatch {
  /** As users know it: with the offset. */
  readonly sequence: number
  readonly batch: Buffer
}

/** One watcher's way through the changes. One call of `next` at a time. */
export interface Subscription {
  /** Resolves to nothing once it is closed. */
  next(): Promise<CommittedBatch | undefined>
  close(): void
}

interface Watcher {
  /** The last write that it has a copy of, or does not want. */
  position: number
  isClosed: boolean
  wake?: (() => void) | undefined
}

/**
 * Gives watchers the batches that a store has applied. Unflushed ones come from the memtables, so a
 * write does no work for them. Flushed ones come from a bounded copy in memory, or from the history.
 */
export class ChangeFeed {
  readonly #parts: FeedParts
  readonly #watchers = new Set<Watcher>()
  /** Oldest first. */
  #retained: Chunk[] = []
  /** The memtables list only the batches after this one. */
  #listedAfter = Infinity
  #failure: { error: unknown } | undefined

  constructor(parts: FeedParts) {
    this.#parts = parts
  }

  get isWatched(): boolean {
    return this.#watchers.size > 0
  }

  /** Has the memtables list their batches from now on. */
  startListing(): void {
    this.#parts.store.keepChanges()
    this.#listedAfter = Math.min(this.#listedAfter, this.#parts.store.sequence())
  }

  subscribe(after: number | undefined): Subscription {
    const watcher: Watcher = { position: Infinity, isClosed: false }
    this.#watchers.add(watcher)
    this.#failure = undefined
    const started = this.#parts.inTurn(() => this.#start(watcher, after))
    started.catch(() => {})
    this.#parts.onWatcher?.()
    const batches = this.#batches(watcher, started)
    return {
      next: async () => (await batches.next()).value ?? undefined,
      close: () => this.#remove(watcher),
    }
  }

  /** To be called when the store has new writes. */
  notify(): void {
    if (this.#watchers.size > 0) for (const watcher of this.#watchers) watcher.wake?.()
  }

  /** To be called before the writes up to `last` leave the memtables. */
  retain(last: number): void {
    if (!this.isWatched) return
    const span = this.#inMemtables()
    const after = Math.max(span.after, this.#dropTaken(), this.#retained.at(-1)?.last ?? 0)
    if (after >= last) return
    let bytes = this.#retained.reduce((sum, { records }) => sum + records.length, 0)
    for (const chunk of copyChunks(this.#parts.store, { ...span, after, last }, CHUNK_SIZE)) {
      this.#retained.push(chunk)
      bytes += chunk.records.length
      while (bytes > MAX_RETAINED) bytes -= (this.#retained.shift() as Chunk).records.length
    }
  }

  /** Has the watchers throw, once they have taken what there is. */
  fail(error: unknown): void {
    this.#failure = { error }
    this.notify()
  }

  close(): void {
    for (const watcher of this.#watchers) this.#remove(watcher)
  }

  async #start(watcher: Watcher, after: number | undefined): Promise<void> {
    if (watcher.isClosed) return
    this.startListing()
    const inMemtables = this.#inMemtables()
    const positionIn = (spans: Span[]): number | undefined =>
      spans
        .filter((span) => span.after + span.offset <= (after as number))
        .flatMap(({ last, offset }) => ((after as number) <= last + offset ? offset : []))
        .map((offset) => (after as number) - offset)[0]
    // While it looks, no later change may be lost.
    watcher.position = after === undefined ? inMemtables.last : 0
    if (after === undefined) return
    const position =
      positionIn([inMemtables, ...this.#retained]) ??
      positionIn(await this.#parts.history.spans(this.#parts.flushedSequence()))
    if (position === undefined) {
      throw tooOld(
        `The changes after sequence ${after} are not kept, or a crash has undone that write`,
      )
    }
    watcher.position = position
  }

  async *#batches(watcher: Watcher, started: Promise<void>): AsyncGenerator<CommittedBatch, void> {
    await started
    while (await this.#awaitWrite(watcher)) {
      let { position } = watcher
      const chunk = this.#inMemory(position) ?? (await this.#inHistory(position))
      if (watcher.isClosed) return
      if (!chunk) throw fellBehind()
      watcher.position = chunk.last
      this.#dropTaken()
      for (const { first, last, batch } of recordsIn(chunk.records)) {
        if (last <= position) continue
        // A writer that is not shared may have skipped the log, where its followers cannot see.
        if (first !== position + 1) throw fellBehind()
        position = last
        const turn = yieldIfDue(1 + (batch.length >>> 8))
        if (turn) await turn
        if (watcher.isClosed) return
        yield { sequence: last + chunk.offset, batch }
      }
    }
  }

  /** Resolves to false if the watcher was closed first. */
  async #awaitWrite(watcher: Watcher): Promise<boolean> {
    const { store, isShared } = this.#parts
    while (!watcher.isClosed && watcher.position >= store.sequence()) {
      if (this.#failure) throw this.#failure.error
      const keepAlive = isShared ? startTimer(() => this.notify(), LONGEST_TIMER_MS) : undefined
      await new Promise<void>((resolve) => {
        watcher.wake = resolve
      })
      watcher.wake = undefined
      keepAlive?.cancel()
    }
    return !watcher.isClosed
  }

  #inMemtables(): Span {
    const { store, flushedSequence, sequenceOffset } = this.#parts
    const after = Math.max(this.#listedAfter, flushedSequence())
    return { after, last: store.sequence(), offset: sequenceOffset() }
  }

  #inMemory(position: number): Chunk | undefined {
    const span = this.#inMemtables()
    return holdsNext(span, position)
      ? copyChunk(this.#parts.store, { ...span, after: position }, CHUNK_SIZE)
      : this.#retained.find((chunk) => holdsNext(chunk, position))
  }

  async #inHistory(position: number): Promise<Chunk | undefined> {
    const { history, flushedSequence } = this.#parts
    const span = (await history.spans(flushedSequence())).find((each) => holdsNext(each, position))
    return span && history.read(span)
  }

  /** Frees what every watcher has taken, and returns the position of the slowest. */
  #dropTaken(): number {
    let slowest = Infinity
    for (const { position } of this.#watchers) slowest = Math.min(slowest, position)
    if (this.#retained.length > 0)
      this.#retained = this.#retained.filter(({ last }) => last > slowest)
    return slowest
  }

  #remove(watcher: Watcher): void {
    watcher.isClosed = true
    watcher.wake?.()
    this.#watchers.delete(watcher)
    this.#dropTaken()
  }
}

function fellBehind(): StoreError {
  return tooOld('The next change is no longer kept')
}

function tooOld(cause: string): StoreError {
  return new StoreError(
    'ZONE_TOO_OLD',
    `${cause}. Watch anew and read the range again. A larger watchHistory keeps more changes.`,
  )
}
