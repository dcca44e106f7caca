import type { Scan } from '../read/scan.js'
import { PackedBatch } from './packed-batch.js'
import type { Writer } from './writer.js'

const KEYS_PER_BATCH = 1000

/** Deletes the first `limit` keys of a scan. The caller holds the order. */
export async function clearKeys(
  scan: Scan,
  writer: Writer,
  limit: number,
  sync: boolean,
): Promise<void> {
  const batch = new PackedBatch()
  for (let left = limit; left > 0; left -= batch.count) {
    const page = await scan.nextPage(Math.min(left, KEYS_PER_BATCH))
    if (!page) return
    batch.clear()
    while (page.advance()) batch.del(page.key(false))
    await (await writer.writeInTurn(batch, sync)).done
  }
}
