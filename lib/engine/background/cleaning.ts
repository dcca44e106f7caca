import type { Extent, Table } from '../../model/table.js'
import { MiB } from '../../model/units.js'
import type { ValueFile } from '../../model/value-file.js'
import type { Zone } from '../../model/zone.js'
import { askPolicy, illegalAnswer } from '../../policy/ask.js'
import { allEnded, placeAndWrite } from '../zones/allocator.js'
import type { Tier } from '../zones/tier.js'
import type { Copy } from './backend.js'
import type { CopyParts } from './copy-parts.js'
import { ValueCleaning } from './value-cleaning.js'

/** The most that is read at once, where the policy has a victim read in one pass. */
const MAX_SPAN = 2 * MiB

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
  const inOnePass =
    !backend.copiesInside?.(tier.zones.device) &&
    askPolicy('cleaning', () => policies.cleaning.readsInOnePass?.(victim))
  const copiers = inOnePass ? spanCopiers(parts, live) : undefined

  const files = versions.fileSet.inZone({ device: tier.zones.device, zone: victim.id })
  const values = new ValueCleaning(parts, tier, files, victim.id)
  const unpin = parts.zones.pin([...live, ...values.inputs.flatMap(({ extents }) => extents)])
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
    await values.run()
    await parts.zones.sync([...[...copies.values()].flat(), ...values.written])
  } finally {
    unpin()
  }

  // These may not be the tables that were copied: a patch takes over the extents of its base.
  const put: Table[] = tier.zones
    .get(victim.id)
    .tables.flatMap(({ id }) => versions.table(id) ?? [])
    .map((table) => ({ ...table, extents: table.extents.flatMap((old) => copies.get(old) ?? old) }))
  await commitCopies(parts, { put, ...values.edit() }, [
    ...[...copies.values()].flat(),
    ...values.written,
  ])
  const bytesWritten = live.reduce((sum, { length }) => sum + length, values.bytesWritten)
  report({ kind: 'cleaning', target: victim.id, bytesRead: victim.liveBytes, bytesWritten })
}

/** Rewrites one value file without its garbage, wherever it lies. */
export async function rewriteFile(parts: CopyParts, tier: Tier, file: ValueFile): Promise<void> {
  const values = new ValueCleaning(parts, tier, [file])
  const unpin = parts.zones.pin(file.extents)
  try {
    await values.run()
    await parts.zones.sync(values.written)
  } finally {
    unpin()
  }
  await commitCopies(parts, { put: [], ...values.edit() }, values.written)
}

/** Also releases the copies of what has died meanwhile. */
export function commitCopies(
  { committer, zones }: CopyParts,
  edit: { put: Table[]; putFiles: readonly ValueFile[]; removeFiles?: readonly number[] },
  copies: readonly Extent[],
): Promise<void> | undefined {
  const moved = [...edit.put, ...edit.putFiles]
  const used = new Set(moved.flatMap(({ extents }) => extents))
  const committed = moved.length > 0 ? committer.commit(edit) : undefined
  zones.release(copies.filter((extent) => !used.has(extent)))
  return committed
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
      // A sector that cannot be read may lie in the dead bytes.
      read ??= backend.readSpan(span).catch(() => backend.copy)
      await (await read)(from, to)
    }
    for (const extent of ascending.slice(first, end)) copiers.set(extent, copy)
  }
  return copiers
}
