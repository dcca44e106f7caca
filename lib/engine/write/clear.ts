import { endsAfter, type KeyRange } from '../../model/range.js'
import { KiB } from '../../model/units.js'
import type { Engine } from '../engine.js'
import type { Snapshot } from '../read/snapshots.js'
import { PackedBatch } from './packed-batch.js'
import type { Durability } from './writer.js'

const KEYS_PER_BATCH = 1000

export interface Clearing extends KeyRange {
  readonly reverse: boolean
  readonly limit: number
  /** Only the keys that this sees go. */
  readonly snapshot: Snapshot | undefined
}

/** A whole range takes one range delete. With a limit or a snapshot, each key takes a delete. */
export function clear(
  engine: Engine,
  clearing: Clearing,
  durability: Durability,
): Promise<void> | undefined {
  engine.health.assertTakesDeletes()
  if (!endsAfter(clearing, clearing.lower)) return undefined
  if (clearing.limit < Infinity || clearing.snapshot) {
    return engine.order.hold(() => clearKeys(engine, clearing, durability))
  }
  const batch = new PackedBatch()
  batch.deleteRange(clearing)
  return engine.writer.write(batch, durability)
}

async function clearKeys(
  engine: Engine,
  clearing: Clearing,
  durability: Durability,
): Promise<void> {
  const snapshot = clearing.snapshot ?? { sequence: undefined, closed: false }
  const scan = engine.scan(snapshot, {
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
      await (await engine.writer.writeInTurn(batch, durability)).done
    }
  } finally {
    scan.close()
    if (!clearing.snapshot) engine.reader.snapshots.close(snapshot)
  }
}
