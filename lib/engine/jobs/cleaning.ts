import type { Extent, Table } from '../../model/table.js'
import type { Zone } from '../../model/zone.js'
import { placeAndWrite } from '../zones/allocator.js'
import type { Workshop } from './workshop.js'

/** Copies a zone's live extents elsewhere, after which it is reset. The caller checked the space. */
export async function clean(shop: Workshop, victim: Zone): Promise<void> {
  const { backend, ledger } = shop
  const report = backend.jobStarted()
  if (victim.liveBytes === 0) return shop.resetZone(victim.id)
  if (victim.state === 'open') shop.finishZone(victim.id)
  shop.writer.markCleaned(victim.id)

  // If its tables die meanwhile, the zone must not be reset under the copy.
  const pin = shop.zones.pin(victim.id)
  const copies = new Map<Extent, Extent[]>()
  const writes: Promise<void>[] = []
  for (const table of victim.tables) {
    for (const extent of table.extents.filter(({ zone }) => zone === victim.id)) {
      const placed = placeAndWrite(shop, table, extent.length, 'cleaning', (from, to) =>
        backend.copy({ ...extent, offset: extent.offset + from, length: to.length }, to),
      )
      copies.set(extent, placed.extents)
      writes.push(placed.written)
    }
  }
  await Promise.all(writes)
  const written = [...copies.values()].flat()
  await shop.syncExtents(written)

  const put: Table[] = victim.tables
    .flatMap(({ id }) => ledger.table(id) ?? [])
    .map((table) => ({ ...table, extents: table.extents.flatMap((old) => copies.get(old) ?? old) }))
  const used = new Set(put.flatMap(({ extents }) => extents))
  const committed = put.length > 0 ? shop.commit({ put }) : undefined
  shop.discard([pin, ...written.filter((extent) => !used.has(extent))])
  await committed
  const bytes = victim.liveBytes
  report({ kind: 'cleaning', target: victim.id, bytesRead: bytes, bytesWritten: bytes })
}
