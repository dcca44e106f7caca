import { StoreError } from '../../errors.js'
import type { KeyRange } from '../../model/range.js'
import type { Engine } from '../engine.js'
import type { Snapshot } from '../read/snapshots.js'
import type { PackedBatch } from '../write/packed-batch.js'
import type { Applied, Durability } from '../write/writer.js'

export class Conflict extends StoreError {
  constructor() {
    super(
      'ZONE_CONFLICT',
      'Another write changed what the transaction had read. Run it again, or allow retries.',
    )
  }
}

/** One run of a transaction. It reads a snapshot, and commits only if what it read is still so. */
export class Attempt {
  readonly snapshot: Snapshot
  /** An iterator's range grows as it goes. */
  readonly reads: KeyRange[] = []
  /** It holds the order of calls, so nothing else is written, and its own commit need not queue. */
  isExclusive: boolean
  /** Its commit, if it has begun one while exclusive. The order stays held until that is applied. */
  applying: Promise<unknown> | undefined
  readonly #engine: Engine

  constructor(engine: Engine, isExclusive: boolean) {
    this.#engine = engine
    this.isExclusive = isExclusive
    this.snapshot = isExclusive
      ? { sequence: undefined, closed: false }
      : engine.reader.takeSnapshot()
    if (isExclusive) engine.reader.snapshots.sequenceOf(this.snapshot)
  }

  /** Throws, or rejects, with a Conflict. The caller may reuse `batch` at once. */
  commit(batch: PackedBatch, durability: Durability): Promise<void> | undefined {
    const { order, writer } = this.#engine
    const changed = order.idle ? this.#changed() : undefined
    if (changed) throw new Conflict()
    if (changed === false) return writer.write(batch, durability)

    const copy = batch.copy()
    const inTurn = (): Promise<Applied> => this.#commitInTurn(copy, durability)
    const applied = this.isExclusive ? inTurn() : order.hold(inTurn)
    if (this.isExclusive) this.applying = applied
    return applied.then(({ done }) => done)
  }

  end(): void {
    this.#engine.reader.snapshots.close(this.snapshot)
  }

  async #commitInTurn(batch: PackedBatch, durability: Durability): Promise<Applied> {
    const { store, reader, writer } = this.#engine
    const sequence = reader.snapshots.sequenceOf(this.snapshot)
    if (this.#changed() ?? (await reader.inFlight.track(store.changedLater(this.reads, sequence))))
      throw new Conflict()
    return writer.writeInTurn(batch, durability)
  }

  #changed(): boolean | undefined {
    const { store } = this.#engine
    const sequence = this.snapshot.sequence as number
    return sequence === store.sequence() ? false : store.changed(this.reads, sequence)
  }
}
