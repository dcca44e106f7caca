// Brings a store back after a failure, without closing it. Its memory is the truth: the memtables
// have every write, and the tree has only tables that were synced. What the failure left on the
// devices is in doubt, so none of it is built on. Readers go on meanwhile.
import { runsOf, tablesOf } from '../model/tree.js'
import type { Engine } from './engine.js'
import { rangeDeletesOf } from './jobs/flush.js'
import { surveyZones } from './recovery.js'

/** Leaves the manifest durable and the scheduler running, with no log. The store must have failed. */
export async function resumeBackgroundWork(engine: Engine): Promise<void> {
  const { scheduler, journal, log, reader, devices } = engine
  const { shop } = scheduler
  await scheduler.drained()
  await engine.stopLog()

  for (const tier of shop.tiers) {
    const { device: number, all } = tier.zones
    const device = devices.get(number)
    const surveyed = { number, device, reports: await device.report(), metadataZones: [] }
    const { pendingExtents } = shop
    await tier.restart(surveyZones(surveyed, journal.stored, { zones: all, pendingExtents }))
  }

  const isEmpty = holdsNothing(engine)
  await journal.manifest.resume(isEmpty)
  if (isEmpty) await dropEverything(engine)
  else if (journal.manifest.isBehind) await journal.record()

  // The usual order: the manifest is durable, the readers are gone, and only then is a zone reset.
  await reader.inFlight.barrier()
  scheduler.resume()
  shop.discard(shop.ledger.confirm())
  await log.resetRetiredZones()
  await engine.measureDisks()
}

/** Whether every key has been cleared, for snapshots too. */
function holdsNothing({ memtables, reader }: Engine): boolean {
  const [oldest = Infinity] = reader.snapshots.sequences()
  return memtables.clearedAt !== undefined && oldest >= memtables.clearedAt
}

/**
 * Takes every table and memtable out in one snapshot of the manifest, which is then so small that it
 * fits in an anchor, and in the disk space that is held in reserve. So it needs no other room.
 */
async function dropEverything({ scheduler, devices, memtables }: Engine): Promise<void> {
  const { shop, sealed } = scheduler
  const { ledger } = shop
  await devices.home.reserveDisk(0).catch(() => {})
  const retired = [...ledger.rangeDeletes.values(), ...(await rangeDeletesOf(shop, sealed))]
  const remove = tablesOf(runsOf(ledger.tree)).map(({ id }) => id)
  const committed = ledger.commit({ remove, retired, flushed: sealed.splice(0) })
  shop.account.budgetManifest()
  for (const extent of await committed) ledger.leaving.add(extent)
  memtables.clearedAt = undefined
}
