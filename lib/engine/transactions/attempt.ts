import { ReadSet } from '../read/read-set.js'
import type { Reader } from '../read/reader.js'
import type { Snapshot } from '../read/snapshots.js'
import type { PackedBatch } from '../write/packed-batch.js'
import type { Durability } from '../write/writer.js'
import { type Commit, Conflict, type Precondition } from './commit.js'
import type { Precedence } from './precedence.js'

export interface AttemptParts {
  readonly reader: Pick<Reader, 'takeSnapshot' | 'snapshots'>
  readonly commit: Commit
  /** Whether other openers read the store too. Their reads cannot be kept waiting. */
  readonly isShared: boolean
}

/** One run of a transaction. It owns a snapshot, and commits only if what it read there is unchanged. */
export class Attempt implements Precondition {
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

  readSequence(): number {
    return this.#parts.reader.snapshots.sequenceOf(this.snapshot)
  }

  /** Throws a Conflict if a value that was read has expired, and anyone could have seen it gone. */
  check(): void {
    if (!this.reads.hasExpired) return
    if (this.#parts.isShared || !this.#precedence?.stopsTime) throw new Conflict('expiry')
  }

  /** Throws, or rejects, with a Conflict. The caller may reuse `batch` at once. */
  commit(batch: PackedBatch, durability: Durability): Promise<void> | undefined {
    return this.#parts.commit(this, batch, durability)
  }

  end(): void {
    this.#parts.reader.snapshots.close(this.snapshot)
  }
}
