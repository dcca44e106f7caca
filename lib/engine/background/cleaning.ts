import type { Extent, Table } from '../../model/table.js'
import { MiB } from '../../model/units.js'
import type { Zone } from '../../model/zone.js'
import { askPolicy, illegalAnswer } from '../../policy/ask.js'
import type { CleaningPolicy } from '../../policy/cleaning/policy.js'
import type { VersionSet } from '../manifest/version-set.js'
import { type AllocatorParts, allEnded, placeAndWrite } from '../zones/allocator.js'
import type { Tier } from '../zones/tier.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import type { Backend, Copy } from './backend.js'
import type { Committer } from './committer.js'

/** The most that is read at once, where the policy has a victim read in one pass. */
const MAX_SPAN = 2 * MiB

/** For jobs that copy tables as they are. */
export interface CopyParts extends AllocatorParts {
  readonly backend: Pick<Backend, 'copy' | 'readSpan' | 'jobStarted'>
  readonly versions: Pick<VersionSet, 'table'>
  readonly zones: Pick<ZoneManager, 'pin' | 'sync' | 'release'>
  readonly committer: Pick<Committer, 'commit'>
  readonly policies: AllocatorParts['policies'] & { readonly cleaning: CleaningPolicy }
}

/** Copies a zone's live extents elsewhere, after which it is reset. The caller checked the space. */
export async function clean(parts: CopyParts, tier: Tier, victim: Zone): Promise<void> {
  const { backend, versions, policies } = parts
  const report = backend.jobStarted()
  if (victim.liveBytes === 0) return tier.resetZone(victim.id)
  if (victim.state === 'open') tier.finishZone(victim.id)
  tier.writer.markCleaned(victim.id)

  const survivors = victim.tables
    .flatMap((table) => table.extents.map((extent) => ({ table, extent })))
    .filter(({ extent }) => extent.zone === victim.id)
    .sort((a, b) => a.extent.offset - b.extent.offset)
    .map((survivor) => ({ ...survivor, generation: generationOf(parts, survivor.table, victim) }))
  const live = survivors.map(({ extent }) => extent)
  const inOnePass = askPolicy('cleaning', () => policies.cleaning.readsInOnePass?.(victim))
  const copiers = inOnePass ? spanCopiers(parts, live) : undefined

  const unpin = parts.zones.pin(live)
  const copies = new Map<Extent, Extent[]>()
  try {
    await allEnded(
      survivors.map(({ table, extent, generation }) => {
        const copy = copiers?.get(extent) ?? backend.copy
        copiers?.delete(extent)
        const { extents, written } = placeAndWrite(parts, {
          tier,
          table,
          length: extent.length,
          cause: 'cleaning',
          generation,
          write: (from, to) =>
            copy({ ...extent, offset: extent.offset + from, length: to.length }, to),
        })
        copies.set(extent, extents)
        return written
      }),
    )
    await parts.zones.sync([...copies.values()].flat())
  } finally {
    unpin()
  }

  const put: Table[] = victim.tables
    .flatMap(({ id }) => versions.table(id) ?? [])
    .map((table) => ({ ...table, extents: table.extents.flatMap((old) => copies.get(old) ?? old) }))
  const used = new Set(put.flatMap(({ extents }) => extents))
  const committed = put.length > 0 ? parts.committer.commit({ put }) : undefined
  parts.zones.release([...copies.values()].flat().filter((extent) => !used.has(extent)))
  await committed
  const bytes = victim.liveBytes
  report({ kind: 'cleaning', target: victim.id, bytesRead: bytes, bytesWritten: bytes })
}

function generationOf({ policies }: CopyParts, table: Table, victim: Zone): number | undefined {
  const generation = askPolicy('cleaning', () => policies.cleaning.generationOf?.(table, victim))
  if (generation === undefined || (Number.isInteger(generation) && generation > 0))
    return generation
  throw illegalAnswer('cleaning', 'a generation must be an integer from 1 up')
}

/** Neighbours share one read, which also takes in the dead bytes between them. */
function spanCopiers({ backend }: CopyParts, ascending: readonly Extent[]): Map<Extent, Copy> {
  const copiers = new Map<Extent, Copy>()
  for (let first = 0, end = 1; first < ascending.length; first = end++) {
    const start = ascending[first] as Extent
    const lengthTo = ({ offset, length }: Extent): number => offset + length - start.offset
    while (end < ascending.length && lengthTo(ascending[end] as Extent) <= MAX_SPAN) end++
    if (end - first === 1) continue
    const span = { ...start, length: lengthTo(ascending[end - 1] as Extent) }
    let read: Promise<Copy> | undefined
    const copy: Copy = async (from, to) => {
      read ??= backend.readSpan(span)
      await (await read)(from, to)
    }
    for (const extent of ascending.slice(first, end)) copiers.set(extent, copy)
  }
  return copiers
}
