import type { NativeStore } from '../../addon.js'
import type { CallOrder } from '../../concurrency/call-order.js'
import { StoreError } from '../../errors.js'
import { ReadSet } from '../read/read-set.js'
import type { Reader } from '../read/reader.js'
import type { Snapshot } from '../read/snapshots.js'
import type { PackedBatch } from '../write/packed-batch.js'
import type { Applied, Durability, Writer } from '../write/writer.js'
import type { Precedence } from './precedence.js'

const CONFLICTS = {
  write: 'Another write changed what the transaction had read. Run it again, or allow retries.',
  expiry: 'A value that the transaction had read has expired. Run it again, or allow retries.',
  callback:
    'The transaction cannot commit: its callback changes what it has read with plain writes, or ' +
    "waits for another caller's write. Write through the transaction, and wait outside it.",
}

/** The ZONE_CONFLICT error. Its `reason` guides the retries. */
export class Conflict extends StoreError {
  readonly reason: keyof typeof CONFLICTS

  constructor(reason: keyof typeof CONFLICTS) {
    super('ZONE_CONFLICT', CONFLICTS[reason])
    this.reason = reason
  }
}

export interface AttemptParts {
  readonly order: CallOrder
  readonly store: Pick<NativeStore, 'sequence' | 'changed' | 'changedLater'>
  readonly reader: Pick<Reader, 'takeSnapshot' | 'snapshots' | 'inFlight'>
  readonly writer: Pick<Writer, 'write' | 'writeInTurn'>
}

/** One run of a transaction. It owns a snapshot, and commits only if what it read there is unchanged. */
export class Attempt {
  readonly reads = new ReadSet()
  readonly snapshot: Snapshot
  readonly #parts: AttemptParts
  readonly #precedence: Precedence | undefined

  constructor(parts: AttemptParts, precedence?: Precedence) {
    this.#parts = parts
    this.#precedence = precedence
    this.snapshot = parts.reader.takeSnapshot()
    this.snapshot.reads = this.reads
  }

  /** Throws a Conflict if a value that was read has expired, and anyone could have seen it gone. */
  checkExpiry(): void {
    if (this.reads.hasExpired && !this.#precedence?.stopsTime) throw new Conflict('expiry')
  }

  /** Throws, or rejects, with a Conflict. The caller may reuse `batch` at once. */
  commit(batch: PackedBatch, durability: Durability): Promise<void> | undefined {
    const { order, writer } = this.#parts
    const changed = order.idle ? this.#changed() : undefined
    if (changed) throw new Conflict('write')
    if (changed === false) {
      this.checkExpiry()
      return writer.write(batch, durability)
    }

    const copy = batch.copy()
    // No caller can know that the commit has begun, so no read has to wait for its keys.
    return order.hold(() => this.#commitInTurn(copy, durability), []).then(({ done }) => done)
  }

  end(): void {
    this.#parts.reader.snapshots.close(this.snapshot)
  }

  async #commitInTurn(batch: PackedBatch, durability: Durability): Promise<Applied> {
    const { store, reader, writer } = this.#parts
    const sequence = reader.snapshots.sequenceOf(this.snapshot)
    const changed =
      this.#changed() ??
      (await reader.inFlight.track(store.changedLater(this.reads.ranges, sequence)))
    if (changed) throw new Conflict('write')
    this.checkExpiry()
    return writer.writeInTurn(batch, durability)
  }

  #changed(): boolean | undefined {
    const { store } = this.#parts
    const sequence = this.snapshot.sequence as number
    return sequence === store.sequence() ? false : store.changed(this.reads.ranges, sequence)
  }
}
