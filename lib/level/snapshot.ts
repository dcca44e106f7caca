import { type AbstractLevel, AbstractSnapshot } from 'abstract-level'
import type { Snapshot } from '../engine/read/snapshots.js'
import { StoreError } from '../errors.js'
import type { StoreEngine } from '../sharing/store.js'

/** abstract-level's types leave out this constructor. */
const Base = AbstractSnapshot as new (options: object) => AbstractSnapshot

/**
 * Wraps a transaction's snapshot as a `snapshot` option, so that a read through a subclass's
 * private methods still counts as the transaction's. It owns nothing: the transaction releases the
 * snapshot.
 */
export class TransactionSnapshot {
  readonly snapshot: Snapshot

  constructor(snapshot: Snapshot) {
    this.snapshot = snapshot
  }

  // abstract-level calls these around each read. There is nothing to count.
  ref(): void {}
  unref(): void {}
}

/**
 * What `db.snapshot()` returns. It holds one snapshot of the engine until it is closed, and is
 * valid only for the opening that made it.
 */
export class ZoneSnapshot extends Base {
  readonly #engine: StoreEngine
  readonly #snapshot: Snapshot

  constructor(engine: StoreEngine, options: { owner: AbstractLevel<unknown> }) {
    super(options)
    this.#engine = engine
    this.#snapshot = engine.reader.takeSnapshot()
  }

  /** The engine's form of a `snapshot` option. */
  static unwrap(given: unknown, engine: StoreEngine): Snapshot | undefined {
    if (given === undefined || given === null) return undefined
    if (given instanceof ZoneSnapshot && given.#engine === engine) return given.#snapshot
    if (given instanceof TransactionSnapshot) return given.snapshot
    throw new StoreError(
      'LEVEL_SNAPSHOT_NOT_OPEN',
      'The snapshot is not one that this store has made since it was opened',
    )
  }

  async _close(): Promise<void> {
    this.#engine.reader.snapshots.close(this.#snapshot)
  }
}
