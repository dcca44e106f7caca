import type { CallOrder } from '../../concurrency/call-order.js'
import { endsAfter, type KeyRange } from '../../model/range.js'
import { KiB } from '../../model/units.js'
import type { Scan, ScanOptions } from '../read/scan.js'
import type { Snapshot, Snapshots } from '../read/snapshots.js'
import { PackedBatch } from './packed-batch.js'
import type { Durability, Writer } from './writer.js'

const KEYS_PER_BATCH = 1000

export interface ClearParts {
  readonly order: CallOrder
  readonly writer: Pick<Writer, 'write' | 'writeInTurn'>
  readonly snapshots: Pick<Snapshots, 'close'>
  scan(snapshot: Snapshot, options: ScanOptions): Scan
}

export interface Clearing extends KeyRange {
  readonly reverse: boolean
  readonly limit: number
  /** If given, only the keys that it sees are deleted. */
  readonly snapshot: Snapshot | undefined
}

/** A whole range takes one range delete. With a limit or a snapshot, each key takes a delete. */
export function clear(
  parts: ClearParts,
  clearing: Clearing,
  durability: Durability,
): Promise<void> | undefined {
  if (!endsAfter(clearing, clearing.lower)) return undefined
  if (clearing.limit < Infinity || clearing.snapshot) {
    return parts.order.hold(() => clearKeys(parts, clearing, durability))
  }
  const batch = new PackedBatch()
  batch.deleteRange(clearing)
  return parts.writer.write(batch, durability)
}

async function clearKeys(
  parts: ClearParts,
  clearing: Clearing,
  durability: Durability,
): Promise<void> {
  const snapshot = clearing.snapshot ?? { sequence: undefined, closed: false }
  const scan = parts.scan(snapshot, {
    ...clearing,
    keys: true,
    values: false,
    fillCache: false,
    pageBytes: 64 * KiB,
  })
  const batch = new PackedBatch()
  try {
    for (let left = clearing.limit; left > 0; left -= batch.count) {
      const page = await scan.nextPage(Math.min(left, KEYS_PER_BATCH))
      if (!page) return
      batch.clear()
      while (page.advance()) batch.del(page.key(false))
      await (await parts.writer.writeInTurn(batch, durability)).done
    }
  } finally {
    scan.close()
    if (!clearing.snapshot) parts.snapshots.close(snapshot)
  }
}
