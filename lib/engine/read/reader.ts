import { ABSENT, DEFERRED, LATEST, type NativeStore, ReadFlag } from '../../addon.js'
import type { CallOrder } from '../../concurrency/call-order.js'
import { InFlight } from '../../concurrency/in-flight.js'
import { yieldIfDueWith } from '../../concurrency/time-slice.js'
import { type Data, keep, roomFor, toKey, writeData } from '../../model/data.js'
import type { KeyRange } from '../../model/range.js'
import { keyAfter } from '../../model/table.js'
import { KiB } from '../../model/units.js'
import { DeviceReads } from './device-reads.js'
import {
  type Found,
  flagsOf,
  MAX_INLINE_KEYS,
  packKeys,
  type ReadOptions,
  scratch,
  unpackValues,
  valueIn,
} from './packed-reads.js'
import { type Snapshot, Snapshots } from './snapshots.js'
import { Slab } from './values.js'

/** The addon puts small values straight where they will stay, as Node's own pool would. */
const POOL_SIZE = 32 * KiB
const MAX_POOLED = 2 * KiB
let pool = scratch
let poolUsed = POOL_SIZE
let lastValueSize = 0

function renewPool(): void {
  pool = Slab.shared(Buffer.allocUnsafeSlow(POOL_SIZE))
  poolUsed = 0
}

export interface ReaderHooks {
  onRead(): void
  /** Called for a snapshot that may have been keeping dead data alive. */
  onSnapshotClosed(): void
}

/**
 * Serves point reads, and owns the snapshots and the count of reads in flight. A read sees the store as
 * it was at the call. One that needs no device I/O finishes within the call.
 */
export class Reader {
  readonly snapshots: Snapshots
  /** Reads on other threads. A commit waits for these before it lets a zone be reset. */
  readonly inFlight = new InFlight()
  /** Calls that have yet to end, which `close` waits for. */
  readonly calls = new InFlight()

  readonly #store: NativeStore
  readonly #order: CallOrder
  readonly #device: DeviceReads
  readonly #onRead: () => void

  constructor(store: NativeStore, order: CallOrder, { onRead, onSnapshotClosed }: ReaderHooks) {
    this.#onRead = onRead
    this.#store = store
    this.#order = order
    this.snapshots = new Snapshots(store, onSnapshotClosed)
    const { snapshots, inFlight, calls } = this
    this.#device = new DeviceReads({ store, snapshots, inFlight, calls })
  }

  /** Sees every write that was called before it, or with a `range` at least those within that. */
  takeSnapshot(range?: KeyRange): Snapshot {
    const order = this.#order
    const snapshot: Snapshot = {
      sequence: undefined,
      closed: false,
      ready: undefined,
      reads: undefined,
    }
    if (order.idle || (range && order.bypass?.mayRead(range))) this.snapshots.sequenceOf(snapshot)
    else snapshot.ready = order.run(() => this.snapshots.sequenceOf(snapshot))
    return snapshot
  }

  getSync(key: Data, options: ReadOptions): Found {
    return this.#lookUp(key, options, ReadFlag.mayBlock) as Found
  }

  get(key: Data, options: ReadOptions): Found | Promise<Found> {
    if (!this.#mayStart(options))
      return this.#getLater([key], options, false).then(([found]) => found)
    const found = this.#lookUp(key, options, 0)
    if (found === DEFERRED) return this.#device.read(keep(key), options)
    return yieldIfDueWith(typeof found === 'object' ? 1 + (found.length >>> 12) : 1, found)
  }

  getMany(keys: readonly Data[], options: ReadOptions): Promise<Found[]> {
    return this.#getLater(keys, options, keys.length <= MAX_INLINE_KEYS)
  }

  /** A read must wait for queued calls, unless its snapshot already has a sequence number. */
  #mayStart({ snapshot }: ReadOptions): boolean {
    return snapshot ? snapshot.sequence !== undefined : this.#order.idle
  }

  #lookUp(key: Data, options: ReadOptions, flags: number): Found | typeof DEFERRED {
    const { form, snapshot } = options
    const pooled = Math.max(roomFor(key, 'key'), lastValueSize) <= MAX_POOLED && form === 'bytes'
    if (pooled && poolUsed + MAX_POOLED > POOL_SIZE) renewPool()
    const slab = pooled ? pool : scratch
    const at = pooled ? poolUsed : 0
    // Only getSync comes here with a snapshot that still waits for writes. It goes without them.
    const sequence = snapshot?.sequence ?? LATEST
    const keySize = writeData(key, slab.bytes, at)
    this.#onRead()
    const found = this.#store.get(slab.bytes, keySize, sequence, flags | flagsOf(options), at)
    if (typeof found !== 'number') {
      lastValueSize = found.length
      if (snapshot?.reads) return valueIn(new Slab(found), 0, found.length, options)
      return form === 'bytes' ? found : found.toString()
    }
    if (found < 0) return found === ABSENT ? undefined : DEFERRED
    lastValueSize = found
    if (pooled) poolUsed += (found + 7) & ~7
    const value = valueIn(slab, at, at + found, options)
    return pooled || typeof value !== 'object' ? value : Buffer.from(value)
  }

  #getLater(keys: readonly Data[], options: ReadOptions, tryInline: boolean): Promise<Found[]> {
    this.#onRead()
    if (this.#mayStart(options)) return this.#getMany(keys, options, tryInline)
    for (const key of keys) roomFor(key, 'key')
    const kept = keys.map(keep)
    const read = (): Promise<Found[]> =>
      this.#getMany(kept, options, kept.length <= MAX_INLINE_KEYS)
    if (options.snapshot?.ready) return this.calls.track(options.snapshot.ready.then(read))
    const { bypass } = this.#order
    const mayPass = bypass && kept.every((key) => bypass.mayRead(rangeOfKey(key)))
    return mayPass ? read() : this.#order.run(read)
  }

  async #getMany(
    keys: readonly Data[],
    options: ReadOptions,
    tryInline: boolean,
  ): Promise<Found[]> {
    const values = new Array<Found>(keys.length).fill(undefined)
    let missing = keys.map((_, index) => index)
    if (tryInline) {
      const sequence = options.snapshot ? this.snapshots.sequenceOf(options.snapshot) : LATEST
      const packed = packKeys(keys, missing)
      const found = this.#store.getMany(packed, packed.length, sequence, flagsOf(options))
      missing = unpackValues(found, missing, values, options)
      if (missing.length === 0) return yieldIfDueWith(keys.length, values)
    }

    const kept: Data[] = []
    for (const index of missing) {
      roomFor(keys[index] as Data, 'key')
      kept[index] = keep(keys[index] as Data)
    }
    await this.#device.readMany(kept, missing, values, options)
    return values
  }
}

function rangeOfKey(key: Data): KeyRange {
  const lower = toKey(key)
  return { lower, upper: keyAfter(lower) }
}
