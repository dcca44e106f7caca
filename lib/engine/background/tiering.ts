// Asks the `spill` policy which device a table belongs on, and moves tables between devices.

import type { History } from '../../model/history.js'
import { minBy } from '../../model/min-by.js'
import { type Extent, type NewTable, partsOf, type Table } from '../../model/table.js'
import { spill, type TieringContext } from '../../policy/tiering/spill.js'
import type { VersionSet } from '../manifest/version-set.js'
import { placeAndWrite } from '../zones/allocator.js'
import type { Tier } from '../zones/tier.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import type { CopyParts } from './cleaning.js'

export interface TieringParts {
  readonly zones: ZoneManager
  readonly versions: Pick<VersionSet, 'tables'>
  readonly policyInputs: { readonly history: History }
}

export interface Migration {
  readonly tables: readonly Table[]
  readonly from: Tier
  readonly to: Tier
}

export function chooseTier(parts: TieringParts, table: NewTable): Tier {
  if (parts.zones.tiers.length === 1) return parts.zones.home
  return parts.zones.tiers[spill.place(table, contextOf(parts))] as Tier
}

export function pickMigration(parts: TieringParts): Migration | undefined {
  const move = parts.zones.tiers.length > 1 ? spill.pickMove(contextOf(parts)) : undefined
  if (!move) return undefined
  const from = parts.zones.tierOf(move.tables[0]?.extents[0] as Extent)
  return { tables: move.tables, from, to: parts.zones.tiers[move.to] as Tier }
}

export function sizeOf({ tables }: Migration): number {
  return tables.reduce((sum, { size }) => sum + size, 0)
}

/** Uses up a reservation of the migration's size. No cleaning may run on its source meanwhile. */
export async function migrate(parts: CopyParts, migration: Migration): Promise<void> {
  const { tables, to: tier } = migration
  const unpin = parts.zones.pin(tables.flatMap(({ extents }) => extents))
  tier.space.release(sizeOf(migration))
  const copies = tables.map((table) => ({
    id: table.id,
    ...placeAndWrite(parts, {
      tier,
      table,
      length: table.size,
      cause: 'compaction',
      async write(from, to) {
        let { offset } = to
        for (const part of partsOf(table, from, to.length)) {
          await parts.backend.copy(part, { ...to, offset, length: part.length })
          offset += part.length
        }
      },
    }),
  }))
  try {
    await Promise.all(copies.map(({ written }) => written))
    await parts.zones.sync(copies.flatMap(({ extents }) => extents))
  } finally {
    unpin()
  }
  const put: Table[] = []
  for (const { id, extents } of copies) {
    const table = parts.versions.table(id)
    if (table) put.push({ ...table, extents })
    else parts.zones.release(extents)
  }
  if (put.length > 0) await parts.committer.commit({ put })
}

function contextOf(parts: TieringParts): TieringContext {
  const margin = parts.zones.account.headroom() / parts.zones.tiers.length / 2
  return {
    history: parts.policyInputs.history,
    tiers: parts.zones.tiers.map(({ zones, space, draining }) => ({
      capacity: draining ? 0 : Math.max(0, space.capacity - Math.min(margin, space.capacity / 10)),
      liveBytes: zones.liveBytes,
      tables: () =>
        parts.versions.tables().filter(({ extents }) => extents[0]?.device === zones.device),
    })),
    roomiest: parts.zones.tiers.indexOf(minBy(parts.zones.tiers, ({ room }) => -room) as Tier),
  }
}
