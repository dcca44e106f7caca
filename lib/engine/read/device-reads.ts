import type { NativeStore } from '../../addon.js'
import type { InFlight } from '../../concurrency/in-flight.js'
import type { Data } from '../../model/data.js'
import {
  type Found,
  flagsOf,
  MAX_INLINE_KEYS,
  packKeys,
  type ReadOptions,
  unpackValues,
} from './packed-reads.js'
import type { Snapshot, Snapshots } from './snapshots.js'

/** How many threads share the misses of one getMany. */
const MAX_PARALLEL_READS = 16
/** A group ends with its slowest read, so it is no larger than pays for the calls that it shares. */
const MAX_GROUP_SIZE = 16

export interface DeviceReadsParts {
  readonly store: Pick<NativeStore, 'sequence' | 'fetchMany' | 'getManyLater'>
  readonly snapshots: Pick<Snapshots, 'sequenceOf' | 'close'>
  /** These two are as in `Reader`. */
  readonly inFlight: InFlight
  readonly calls: InFlight
}

/** Keys to read at one sequence number, and their values as they come. */
interface Request {
  readonly keys: readonly Data[]
  readonly values: Found[]
  readonly options: ReadOptions
  readonly snapshot: Snapshot
  readonly sequence: number
}

/** Single gets that were called together, and that go to the addon as one. */
interface Group extends Request {
  readonly keys: Data[]
  readonly resolvers: ((found: Found | Promise<Found>) => void)[]
}

/**
 * Finishes the point reads that have to wait for a device: through io_uring as far as that goes, and
 * else on threads. Each sees the store as it was at the call. The keys are the callers' no longer.
 */
export class DeviceReads {
  readonly #parts: DeviceReadsParts
  #group: Group | undefined

  constructor(parts: DeviceReadsParts) {
    this.#parts = parts
  }

  read(key: Data, options: ReadOptions): Promise<Found> {
    const group = this.#groupFor(options)
    if (group.keys.push(key) === MAX_GROUP_SIZE) this.#group = undefined
    return new Promise((resolve) => void group.resolvers.push(resolve))
  }

  /** Fills in `values` at the indexes in `missing`. */
  readMany(
    keys: readonly Data[],
    missing: number[],
    values: Found[],
    options: ReadOptions,
  ): Promise<void> {
    const request = { keys, values, options, ...this.#pin(options) }
    return this.#parts.calls.track(
      this.#readMany(request, missing).finally(() => this.#unpin(request)),
    )
  }

  #groupFor(options: ReadOptions): Group {
    const open = this.#group
    const isAlike =
      open &&
      open.options.snapshot === options.snapshot &&
      flagsOf(open.options) === flagsOf(options) &&
      (options.snapshot || open.sequence === this.#parts.store.sequence())
    if (isAlike) return open
    const { snapshot, sequence } = this.#pin(options)
    const group = { keys: [], values: [], resolvers: [], options, snapshot, sequence }
    this.#group = group
    this.#parts.calls.track(this.#readGroup(group))
    return group
  }

  /** It never rejects: a key's fault is for its own caller alone. */
  async #readGroup(group: Group): Promise<void> {
    // The callers that are ready to run get to join first.
    await undefined
    if (this.#group === group) this.#group = undefined
    const { keys, values, resolvers } = group
    const all = keys.map((_, index) => index)
    const left = await this.#fetch(group, all).catch(() => all)
    const reads = left.map((index) => {
      const read = this.#readOnThread(group, [index]).then(() => values[index])
      resolvers[index]?.(read)
      return read
    })
    // This has no effect on those that have been resolved already.
    for (const index of all) resolvers[index]?.(values[index])
    if (reads.length > 0) await Promise.allSettled(reads)
    this.#unpin(group)
  }

  async #readMany(request: Request, missing: number[]): Promise<void> {
    const left: number[] = []
    for (let at = 0; at < missing.length; at += MAX_INLINE_KEYS) {
      left.push(...(await this.#fetch(request, missing.slice(at, at + MAX_INLINE_KEYS))))
    }
    const size = Math.ceil(left.length / MAX_PARALLEL_READS)
    const shares: Promise<void>[] = []
    for (let at = 0; at < left.length; at += size)
      shares.push(this.#readOnThread(request, left.slice(at, at + size)))
    await Promise.allSettled(shares)
    await Promise.all(shares)
  }

  /** Resolves to the indexes that io_uring has not served. */
  async #fetch({ keys, values, options, sequence }: Request, indexes: number[]): Promise<number[]> {
    const { store, inFlight } = this.#parts
    const packed = packKeys(keys, indexes)
    const fetch = store.fetchMany(packed, packed.length, sequence, flagsOf(options))
    return fetch ? unpackValues(await inFlight.track(fetch), indexes, values, options) : indexes
  }

  async #readOnThread(
    { keys, values, options, sequence }: Request,
    indexes: number[],
  ): Promise<void> {
    const { store, inFlight } = this.#parts
    // Values that are too large to come back in one buffer take several rounds.
    for (let left = indexes; left.length > 0; ) {
      const packed = packKeys(keys, left)
      const read = store.getManyLater(packed, packed.length, sequence, flagsOf(options))
      left = unpackValues(await inFlight.track(read), left, values, options)
    }
  }

  /** Takes a snapshot of its own, unless the caller has one. */
  #pin({
    snapshot = { sequence: undefined, closed: false },
  }: ReadOptions): Pick<Request, 'snapshot' | 'sequence'> {
    return { snapshot, sequence: this.#parts.snapshots.sequenceOf(snapshot) }
  }

  #unpin({ snapshot, options }: Request): void {
    if (snapshot !== options.snapshot) this.#parts.snapshots.close(snapshot)
  }
}
