import { now } from '../../clock.js'
import type { Engine } from '../../engine/engine.js'
import { Conflict, type Precondition } from '../../engine/transactions/commit.js'
import { PackedBatch } from '../../engine/write/packed-batch.js'
import { packError, type Reply, type Request, type SentError, type SentReads } from '../protocol.js'
import type { Receipts } from '../receipts.js'

export interface GroupParts {
  readonly engine: Pick<Engine, 'store' | 'write' | 'commit'>
  readonly receipts: Pick<Receipts, 'record'>
  /** The tree may have lost all trace of a delete up to this one. */
  purgedSequence(): number
}

type Group = Extract<Request, { type: 'write' }> & { id: number }

/**
 * Applies a follower's batches in order, each as a write of its own with its receipt. Throws, having
 * applied none, if one is malformed. Otherwise it never rejects.
 */
export function applyGroup(parts: GroupParts, group: Group, body: Buffer): Reply | Promise<Reply> {
  const { engine, receipts } = parts
  const batches = unpack(group, body)
  const durability = group.sync ? 'synced' : 'logged'
  const sequences = batches.map(() => 0)
  let refused: Record<number, SentError> | undefined
  let isInLoop = true
  let entered = -1

  // Most groups go in back to back, so one write of receipts foretells them all. That is taken back
  // as soon as one does not, before any other write can get its number.
  const foretell = (index: number, sequence: number): void => {
    sequences[index] = sequence
    for (let at = index + 1; isInLoop && at < batches.length; at++) {
      sequences[at] = (sequences[at - 1] as number) + (batches[at] as PackedBatch).count
    }
    try {
      receipts.record(group.id, sequences)
    } catch (error) {
      sequences.fill(0, index)
      throw error
    }
  }
  const waits = new Map<Promise<void>, number[]>()
  const refuse = (indexes: number[], error: unknown): void => {
    refused ??= {}
    for (const index of indexes) refused[index] = packError(error)
  }
  for (const [index, batch] of batches.entries()) {
    batch.beforeInsert = (sequence) => {
      if (sequences[index] !== sequence) foretell(index, sequence)
      entered = index
    }
    const reads = group.reads?.[index]
    try {
      const wait = reads
        ? engine.commit(preconditionOf(reads, parts), batch, durability)
        : engine.write(batch, durability)
      if (wait && !waits.get(wait)?.push(index)) waits.set(wait, [index])
    } catch (error) {
      refuse([index], error)
    }
    if (entered !== index && sequences[index] !== 0) {
      receipts.record(group.id, sequences.fill(0, index))
    }
  }
  isInLoop = false

  const reply = (): Reply => (refused ? { refused } : {})
  if (waits.size === 0) return reply()
  return Promise.all(
    Array.from(waits, ([wait, indexes]) => wait.catch((error) => refuse(indexes, error))),
  ).then(reply)
}

function unpack({ sizes }: Group, body: Buffer): PackedBatch[] {
  if (sizes.reduce((sum, size) => sum + size, 0) !== body.length)
    throw new RangeError("A group's sizes do not add up")
  let end = 0
  return sizes.map((size) => {
    end += size
    return PackedBatch.of(body.subarray(end - size, end))
  })
}

/** The follower's snapshot is not among the engine's, so it may be too old to be checked. */
function preconditionOf(reads: SentReads, { purgedSequence }: GroupParts): Precondition {
  const { sequence, ranges, firstExpiry = Infinity } = reads
  return {
    reads: { ranges, firstExpiry },
    readSequence: () => sequence,
    check() {
      if (ranges.length > 0 && sequence < purgedSequence()) throw new Conflict('write')
      if (firstExpiry <= now()) throw new Conflict('expiry')
    },
  }
}
