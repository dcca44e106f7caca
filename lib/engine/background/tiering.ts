// Asks the `spill` policy which device a table belongs on, and moves tables between devices.

import { minBy } from '../../model/min-by.js'
import { type Extent, type NewTable, partsOf, type Table } from '../../model/table.js'
import { LEVEL_COUNT } from '../../model/tree.js'
import type { ValueFile } from '../../model/value-file.js'
import type { Heat } from '../../policy/tiering/heat.js'
import { type Movable, type Move, spill, type TieringContext } from '../../policy/tiering/spill.js'
import type { VersionSet } from '../manifest/version-set.js'
import { placeAndWrite } from '../zones/allocator.js'
import type { Tier } from '../zones/tier.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import { commitCopies } from './cleaning.js'
import type { CopyParts } from './copy-parts.js'

export interface TieringParts {
  readonly zones: ZoneManager
  readonly versions: Pick<VersionSet, 'tables' | 'files'>
  readonly policyInputs: { readonly heat: Heat }
}

export interface Migration {
  readonly tables: readonly Movable[]
  readonly from: Tier
  readonly to: Tier
}

export function chooseTier(parts: TieringParts, table: NewTable): Tier {
  if (parts.zones.tiers.length === 1) return parts.zones.home
  return parts.zones.tiers[spill.place(table, contextOf(parts))] as Tier
}

/** Without `mayPromote`, tables move to a faster tier only from one that is being removed. */
export function pickMigration(parts: TieringParts, mayPromote: boolean): Migration | undefined {
  const move = parts.zones.tiers.length > 1 ? pickMove(contextOf(parts)) : undefined
  if (!move) return undefined
  const from = parts.zones.tierOf(move.tables[0]?.extents[0] as Extent)
  if (!mayPromote && !from.draining && move.to < parts.zones.tiers.indexOf(from)) return undefined
  return { tables: move.tables, from, to: parts.zones.tiers[move.to] as Tier }
}

/** Looking for a swap goes through all tables, so after a vain look the next waits for new reads. */
const withNoSwap = new WeakSet<Heat>()

function pickMove(context: TieringContext): Move | undefined {
  const move = spill.pickMove(context)
  if (move || withNoSwap.has(context.heat)) return move
  const swap = spill.pickSwap(context)
  if (!swap) withNoSwap.add(context.heat)
  return swap
}

export function sizeOf({ tables }: Migration): number {
  return tables.reduce((sum, { size }) => sum + size, 0)
}

/** Uses up a reservation of the migration's size. No cleaning may run on its source meanwhile. */
export async function migrate(parts: CopyParts, migration: Migration): Promise<void> {
  const { tables, to: tier } = migration
  const unpin = parts.zones.pin(tables.flatMap(({ extents }) => extents))
  tier.space.release(sizeOf(migration))
  const copies = new Map<number, Extent[]>()
  try {
    const writes = tables.map((moved) => {
      const { extents, written } = placeAndWrite(parts, {
        tier,
        table: parts.versions.table(moved.id),
        length: moved.size,
        cause: 'compaction',
        async write(from, to) {
          let { offset } = to
          for (const part of partsOf(moved, from, to.length)) {
            await parts.backend.copy(part, { ...to, offset, length: part.length })
            offset += part.length
          }
        },
      })
      copies.set(moved.id, extents)
      return written
    })
    await Promise.all(writes)
    await parts.zones.sync([...copies.values()].flat())
  } finally {
    unpin()
  }
  const moveAll = <T extends Table | ValueFile>(find: (id: number) => T | undefined): T[] =>
    [...copies].flatMap(([id, extents]) => {
      const current = find(id)
      return current ? { ...current, extents } : []
    })
  const { versions } = parts
  const edit = {
    put: moveAll((id) => versions.table(id)),
    putFiles: moveAll((id) => versions.fileSet.get(id)),
  }
  await commitCopies(parts, edit, [...copies.values()].flat())
}

function contextOf(parts: TieringParts): TieringContext {
  const margin = parts.zones.account.headroom() / parts.zones.tiers.length / 2
  return {
    heat: parts.policyInputs.heat,
    tiers: parts.zones.tiers.map(({ zones, space, draining }) => ({
      capacity: draining ? 0 : Math.max(0, space.capacity - Math.min(margin, space.capacity / 10)),
      liveBytes: zones.liveBytes,
      tables: () =>
        [
          ...parts.versions.tables(),
          ...parts.versions.files().map((file) => ({ ...file, level: LEVEL_COUNT })),
        ].filter(({ extents }) => extents[0]?.device === zones.device),
    })),
    roomiest: parts.zones.tiers.indexOf(minBy(parts.zones.tiers, ({ room }) => -room) as Tier),
  }
}
