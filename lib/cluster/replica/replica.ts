import type { Semaphore } from '../../concurrency/semaphore.js'
import type { Data } from '../../model/data.js'
import { monotonicNow } from '../../timers.js'
import type { Catalog, Snapshot } from '../catalog.js'
import { damaged, TrimmedError, ViewLostError } from '../errors.js'
import type { Operation } from '../format/operations.js'
import type { LogRecord } from '../format/record.js'
import { bytesOf, keyAt, type PartitionKeys, type Range } from '../format/stored.js'
import { follow } from '../log/follow.js'
import type { Log } from '../log/log.js'
import { Condition, type Wanted } from '../waiting.js'
import { Arbiter, putJson, stateOperation } from './arbiter.js'
import type { LocalStore } from './local-store.js'
import { SnapshotParts, UnsoundSnapshot } from './snapshot-parts.js'
import type { SnapshotStream } from './snapshot-stream.js'
import type { Copy, Found, GetOptions, View } from './view.js'

/** How far a member has come with loading a partition's snapshot. */
export interface LoadProgress {
  /** From 0. */
  partition: number
  /** Of keys and values, uncompressed. */
  loadedBytes: number
  /** What `loadedBytes` will come to. */
  totalBytes: number
}

/** A store leaves such values where its log wrote them, so logging them costs no more, and paces less. */
const LOGGED_ENTRY_SIZE = 1000
/** A snapshot's next blocks are decoded while the store's log takes these. */
const WRITES_IN_FLIGHT = 8

export type ReplicaState = 'absent' | 'loading' | 'catching-up' | 'ready'

/** Where one partition's data is, in NATS and in this member's store. */
export interface PartitionStorage {
  readonly partition: number
  readonly keys: PartitionKeys
  readonly catalog: Catalog
  readonly snapshots: SnapshotStream
  readonly log: Log
  readonly store: LocalStore
}

export interface ReplicaParts extends PartitionStorage {
  /** Bounds how many of a member's replicas load or catch up at once, and so their memory. */
  readonly starts: Semaphore
  readonly onProgress: (progress: LoadProgress) => void
  readonly onReady: () => void
  readonly onFailure: (error: Error) => void
}

/** This member's copy of one partition: a snapshot, and every record of the log after it. */
export class Replica implements Copy {
  state: ReplicaState = 'absent'
  /** Every record up to this one is in the store. */
  position = 0
  /** No read of this copy has seen a record beyond this one. It never falls. */
  highWater = 0
  logBytes = 0
  /** When it last loaded or applied something. */
  advancedAt = 0
  readonly #parts: ReplicaParts
  readonly #progress = new Condition()
  #run: { isWanted: boolean; done: Promise<void> } | undefined
  #stopping: Promise<unknown> = Promise.resolve()
  #hasTurn = false
  #outcomesFrom = 0
  /** Each is given a view just after the first record of a writer. */
  readonly #awaitedWriters = new Map<string, (view: View) => void>()

  constructor(parts: ReplicaParts) {
    this.#parts = parts
  }

  get isReady(): boolean {
    return this.state === 'ready'
  }

  start(): void {
    if (this.#run) return
    const wanted = (): boolean => run.isWanted
    const done = this.#stopping
      .then(() => this.#keepCurrent(wanted))
      // The view of a damaged store is lost, and the member then starts its replicas again.
      .catch(
        (error) =>
          void (wanted() && !(error instanceof ViewLostError) && this.#parts.onFailure(error)),
      )
    const run = { isWanted: true, done }
    this.#run = run
    this.state = 'catching-up'
  }

  /** Reads are refused at once. With `erase`, the copy is then removed from the store. */
  async stop({ erase = false } = {}): Promise<void> {
    const run = this.#run
    if (run) run.isWanted = false
    this.#run = undefined
    this.#enter('absent')
    this.#parts.log.growth.notify()
    const stopped = Promise.all([this.#stopping, run?.done]).then(() =>
      erase ? this.#erase() : undefined,
    )
    this.#stopping = stopped.catch(() => {})
    await stopped
  }

  /** Resolves to whether it can be read at `position` or later. */
  async reach(position: number, wanted: Wanted): Promise<boolean> {
    this.#parts.log.reach(position)
    await this.#progress.until(() => !this.isReady || this.position >= position, wanted)
    return this.isReady && this.position >= position
  }

  getMany(keys: readonly Data[], options: GetOptions): Promise<Found[]> {
    return this.#parts.store.getMany(keys, options)
  }

  view(): View {
    return this.#parts.store.view(this.position)
  }

  /** So that all copies can be seen at one position. Returns the function that ends the wait. */
  viewAfterWriter(writer: string, take: (view: View) => void): () => void {
    this.#awaitedWriters.set(writer, take)
    return () => this.#awaitedWriters.delete(writer)
  }

  async #keepCurrent(wanted: Wanted): Promise<void> {
    const { partition, catalog, log } = this.#parts
    const tried = new Set<string>()
    let unsound: string | undefined
    try {
      await this.#takeTurn()
      for (let arbiter = await this.#restore(); wanted(); arbiter = undefined) {
        try {
          if (!arbiter) {
            const list = await catalog.snapshots(partition, wanted)
            const snapshot = list?.snapshots.find(({ id }) => !tried.has(id))
            const gap = `the log has a gap, since stream ${log.stream.name} starts after its snapshots`
            if (!snapshot) throw damaged(unsound ?? gap)
            tried.add(snapshot.id)
            arbiter = await this.#load(snapshot, wanted)
          }
          await this.#replay(arbiter, wanted)
        } catch (error) {
          if (error instanceof UnsoundSnapshot) unsound = error.message
          else if (!(error instanceof TrimmedError)) throw error
          if (!wanted()) return
          if (this.isReady) tried.clear()
          this.#enter('loading')
          await this.#takeTurn()
        }
      }
    } finally {
      this.#endTurn()
    }
  }

  async #restore(): Promise<Arbiter | undefined> {
    const view = this.view()
    return Arbiter.restore(view, this.#parts.keys).finally(() => view.release())
  }

  async #load(snapshot: Snapshot, wanted: Wanted): Promise<Arbiter> {
    const { partition, snapshots, keys, log, store, onProgress } = this.#parts
    const parts = new SnapshotParts(snapshots, snapshot.id, wanted)
    const noteProgress = (): void => {
      this.advancedAt = monotonicNow()
    }
    // A copy is not given up for a snapshot that leads nowhere, or that cannot be read.
    await log.confirm(snapshot, wanted)
    if (await this.#restore()) await parts.check(snapshot.parts, noteProgress)
    if (wanted()) this.#enter('loading')
    await this.#erase()
    let state = stateOperation(keys, Arbiter.initialState(snapshot))
    let loadedBytes = 0
    const writes: Promise<void>[] = []
    const stateKey = bytesOf(keys.state)
    for await (const [entries, bytes] of parts.load(snapshot.parts)) {
      // The state says that the copy is whole, so it goes in last. Only receipts sort after it.
      const mayHaveState = (entries.at(-1) as Operation).key.compare(stateKey) >= 0
      const at = mayHaveState ? entries.findIndex(({ key }) => key.equals(stateKey)) : -1
      if (at >= 0) [state] = entries.splice(at, 1) as [Operation]
      const write = store.write(entries, { log: bytes >= LOGGED_ENTRY_SIZE * entries.length })
      write.catch(() => {})
      if (writes.push(write) >= WRITES_IN_FLIGHT) await writes.shift()
      loadedBytes += bytes
      noteProgress()
      onProgress({ partition, loadedBytes, totalBytes: snapshot.bytes })
    }
    await Promise.all(writes)
    if (snapshot.parts > 0) await store.db.flush().catch(store.explain)
    await store.write([state])
    return (await this.#restore()) as Arbiter
  }

  async #replay(arbiter: Arbiter, wanted: Wanted): Promise<void> {
    const { log, onReady } = this.#parts
    await log.confirm(arbiter.state, wanted)
    await log.refresh(wanted)
    const target = Math.max(log.end, this.highWater)
    const advance = (): void => {
      ;({ position: this.position, logBytes: this.logBytes } = arbiter.state)
      this.highWater = Math.max(this.highWater, this.position)
      this.advancedAt = monotonicNow()
      this.#progress.notify()
      if (this.isReady || !wanted()) return
      this.#enter(this.position < target ? 'catching-up' : 'ready')
      if (!this.isReady) return
      this.#endTurn()
      onReady()
    }
    advance()
    for await (const record of follow(log, this.position, arbiter.state.checksum, wanted)) {
      await this.#apply(arbiter, record, wanted)
      advance()
      this.#awaitedWriters.get(record.writer)?.(this.view())
    }
  }

  async #apply(arbiter: Arbiter, record: LogRecord, wanted: Wanted): Promise<void> {
    const { log, keys, store } = this.#parts
    const writes = arbiter.admits(record) ? await log.writesOf(record, wanted) : []
    const kept = Math.min(log.first, record.position)
    if (kept > Math.max(this.#outcomesFrom, 1)) {
      const { lower } = keys.outcomes
      const forgotten = { lower: `${lower}\0`, upper: keyAt(keys.outcomes, kept) }
      await store.write([putJson(lower, kept), clear(forgotten)])
      this.#outcomesFrom = kept
    }
    this.highWater = Math.max(this.highWater, record.position)
    await store.write(arbiter.judge(record, writes))
  }

  async #erase(): Promise<void> {
    const { store, keys } = this.#parts
    if (!(await store.isEmpty(keys.all))) await store.write([clear(keys.all)])
    this.position = this.#outcomesFrom = 0
  }

  #enter(state: ReplicaState): void {
    this.state = state
    this.#progress.notify()
  }

  async #takeTurn(): Promise<void> {
    if (!this.#hasTurn) await this.#parts.starts.acquire()
    this.#hasTurn = true
  }

  #endTurn(): void {
    if (this.#hasTurn) this.#parts.starts.release()
    this.#hasTurn = false
  }
}

function clear({ lower, upper }: Range): Operation {
  return { type: 'clear', key: bytesOf(lower), value: bytesOf(upper) }
}
