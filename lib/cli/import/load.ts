import { messageOf } from '../../errors.js'
import { CommandError } from '../failure.js'
import { openOptionsOf, type StoreFlags, withStore } from '../store.js'
import { plural } from '../text.js'
import { DuplicateCounter } from './duplicates.js'
import type { Data, Put } from './puts.js'

export interface Tally {
  records: number
  /** Records whose key was there already, from earlier in the input or from before. */
  duplicates: number
}

/**
 * Stores the batches durably, and counts them in `tally`, even if a later one fails. Input that is
 * wrong from its start makes no store.
 */
export async function load(
  location: string,
  flags: StoreFlags,
  batches: AsyncGenerator<Put[]>,
  tally: Tally,
  onBatch?: () => void,
): Promise<void> {
  let next = await batches.next()
  try {
    await withStore(location, openOptionsOf(flags), async (db) => {
      const duplicates = await DuplicateCounter.for(db)
      try {
        while (!next.done) {
          // Calls apply in order, so the lookups do not see this batch, however long they take.
          const batch = next.value
          const counting = duplicates.count(batch)
          // Its failure is met below, unless another comes first.
          counting.catch(() => {})
          await db.batch<Data, Data>(batch, { log: false })
          tally.records += batch.length
          onBatch?.()
          next = await batches.next()
          tally.duplicates += await counting
        }
      } finally {
        // Until now, none of it is durable.
        await db.flush().catch((error) => {
          throw new CommandError(
            `${messageOf(error)} The last of ${plural(tally.records, 'record')} may not be stored.`,
          )
        })
      }
    })
  } finally {
    await batches.return(undefined)
  }
}
