// Asks the tiering policy which device a table belongs on, and moves tables between devices.
import { minBy } from '../../model/min-by.js'
import type { Extent, NewTable, Table } from '../../model/table.js'
import { runsOf, tablesOf } from '../../model/tree.js'
import { spill, type TieringContext } from '../../policy/tiering/spill.js'
import { placeAndWrite } from '../zones/allocator.js'
import type { Tier } from '../zones/tier.js'
import type { Workshop } from './workshop.js'

export interface Migration {
  readonly tables: readonly Table[]
  readonly from: Tier
  readonly to: Tier
}

export function chooseTier(shop: Workshop, table: NewTable): Tier {
  if (shop.tiers.length === 1) return shop.home
  return shop.tiers[spill.place(table, contextOf(shop))] as Tier
}

export function pickMigration(shop: Workshop): Migration | undefined {
  const move = shop.tiers.length > 1 ? spill.pickMove(contextOf(shop)) : undefined
  if (!move) return undefined
  const from = shop.tierOf(move.tables[0]?.extents[0] as Extent)
  return { tables: move.tables, from, to: shop.tiers[move.to] as Tier }
}

export function sizeOf({ tables }: Migration): number {
  return tables.reduce((sum, { size }) => sum + size, 0)
}

/** Uses up a reservation of the migration's size. No cleaning may run on its source meanwhile. */
export async function migrate(shop: Workshop, migration: Migration): Promise<void> {
  const { tables, to: tier } = migration
  const letGo = shop.hold(tables.flatMap(({ extents }) => extents))
  tier.space.release(sizeOf(migration))
  const copies = tables.map((table) => ({
    id: table.id,
    ...placeAndWrite(shop, {
      tier,
      table,
      length: table.size,
      cause: 'compaction',
      async write(from, to) {
        let { offset } = to
        for (const part of partsOf(table, from, to.length)) {
          await shop.backend.copy(part, { ...to, offset, length: part.length })
          offset += part.length
        }
      },
    }),
  }))
  try {
    await Promise.all(copies.map(({ written }) => written))
    await shop.syncExtents(copies.flatMap(({ extents }) => extents))
  } finally {
    letGo()
  }
  const put: Table[] = []
  for (const { id, extents } of copies) {
    const table = shop.ledger.table(id)
    if (table) put.push({ ...table, extents })
    else shop.discard(extents)
  }
  if (put.length > 0) await shop.commit({ put })
}

/** Where `length` bytes of a table lie, from its byte `from`. */
export function partsOf({ extents }: Table, from: number, length: number): Extent[] {
  const parts: Extent[] = []
  let start = 0
  for (const extent of extents) {
    const skipped = Math.max(0, from - start)
    const end = Math.min(extent.length, from + length - start)
    if (skipped < end)
      parts.push({ ...extent, offset: extent.offset + skipped, length: end - skipped })
    start += extent.length
  }
  return parts
}

function contextOf(shop: Workshop): TieringContext {
  const { tree } = shop.ledger
  const margin = shop.account.headroom() / shop.tiers.length / 2
  return {
    history: shop.chronicle.history,
    tiers: shop.tiers.map(({ zones, space, draining }) => ({
      capacity: draining ? 0 : Math.max(0, space.capacity - Math.min(margin, space.capacity / 10)),
      liveBytes: zones.liveBytes,
      tables: () =>
        tablesOf(runsOf(tree)).filter(({ extents }) => extents[0]?.device === zones.device),
    })),
    roomiest: shop.tiers.indexOf(minBy(shop.tiers, ({ room }) => -room) as Tier),
  }
}
