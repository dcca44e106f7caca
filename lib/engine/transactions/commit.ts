import type { NativeStore } from '../../addon.js'
import type { CallOrder } from '../../concurrency/call-order.js'
import { StoreError } from '../../errors.js'
import type { KeyRange } from '../../model/range.js'
import type { Reader } from '../read/reader.js'
import type { PackedBatch } from '../write/packed-batch.js'
import type { Applied, Durability, Writer } from '../write/writer.js'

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

/** What a transaction has read. It may commit only if that is still so. */
export interface Precondition {
  readonly reads: { readonly ranges: readonly KeyRange[]; readonly firstExpiry: number }
  /** That at which it read. It is known once the calls before the commit have been applied. */
  readSequence(): number
  /** Throws a Conflict for any cause but a write to what was read. */
  check(): void
}

/** Throws, or rejects, with a Conflict. The caller may reuse `batch` at once. */
export type Commit = (
  precondition: Precondition,
  batch: PackedBatch,
  durability: Durability,
) => Promise<void> | undefined

export interface CommitParts {
  readonly order: CallOrder
  readonly store: Pick<NativeStore, 'sequence' | 'changed' | 'changedLater'>
  readonly reader: Pick<Reader, 'inFlight'>
  readonly writer: Pick<Writer, 'write' | 'writeInTurn'>
}

export function committerOf({ order, store, reader, writer }: CommitParts): Commit {
  const changedNow = (precondition: Precondition): boolean | undefined => {
    const sequence = precondition.readSequence()
    return sequence !== store.sequence() && store.changed(precondition.reads.ranges, sequence)
  }

  const commitInTurn = async (
    precondition: Precondition,
    batch: PackedBatch,
    durability: Durability,
  ): Promise<Applied> => {
    const changed =
      changedNow(precondition) ??
      (await reader.inFlight.track(
        store.changedLater(precondition.reads.ranges, precondition.readSequence()),
      ))
    if (changed) throw new Conflict('write')
    precondition.check()
    return writer.writeInTurn(batch, durability)
  }

  return (precondition, batch, durability) => {
    const changed = order.idle ? changedNow(precondition) : undefined
    if (changed) throw new Conflict('write')
    if (changed === false) {
      precondition.check()
      return writer.write(batch, durability)
    }

    const copy = batch.copy()
    // No caller can know that the commit has begun, so no read has to wait for its keys.
    return order
      .hold(() => commitInTurn(precondition, copy, durability), [])
      .then(({ done }) => done)
  }
}
