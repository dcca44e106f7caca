import { type Extent, partsOf } from '../../model/table.js'
import { placeAndWrite } from '../zones/allocator.js'
import type { Tier } from '../zones/tier.js'
import type { CopyParts } from './copy-parts.js'

/**
 * Copies the extents of value files out of one zone, as they are. Files that the log wrote share the
 * blocks at their ends, and their copies share them too. Otherwise the copies could outgrow the one zone
 * that is kept for cleaning.
 */
export class ZoneCopier {
  bytesWritten = 0
  readonly #parts: CopyParts
  readonly #tier: Tier
  /** Of those copied so far, the one that reaches furthest. */
  #last: { original: Extent; extents: Extent[] } | undefined

  constructor(parts: CopyParts, tier: Tier) {
    this.#parts = parts
    this.#tier = tier
  }

  /** Takes extents in the order of their offsets. The copy is pending, or undefined if it does not fit. */
  async copy(original: Extent): Promise<Extent[] | undefined> {
    const [last, tier] = [this.#last, this.#tier]
    const shared = last
      ? partsOf(last, original.offset - last.original.offset, original.length)
      : []
    const offset = shared.reduce((sum, { length }) => sum + length, original.offset)
    const length = endOf(original) - offset
    if (length > 0 && length > tier.space.available(true)) return undefined

    const own = placeAndWrite(this.#parts, {
      tier,
      table: undefined,
      length,
      cause: 'cleaning',
      write: (from, to) =>
        this.#parts.backend.copy({ ...original, offset: offset + from, length: to.length }, to),
    })
    await own.written
    this.bytesWritten += length
    for (const extent of shared) tier.zones.claim(extent)
    const extents = joined([...shared, ...own.extents])
    if (length > 0) this.#last = { original, extents }
    return extents
  }
}

/** What a `ZoneCopier` writes for these extents, which are in the order of their offsets. */
export function bytesToCopy(extents: readonly Extent[]): number {
  let [bytes, end] = [0, 0]
  for (const extent of extents) {
    bytes += Math.max(0, endOf(extent) - Math.max(end, extent.offset))
    end = Math.max(end, endOf(extent))
  }
  return bytes
}

function endOf({ offset, length }: Extent): number {
  return offset + length
}

function joined(extents: readonly Extent[]): Extent[] {
  const result: Extent[] = []
  for (const extent of extents) {
    const last = result.at(-1)
    if (last?.zone === extent.zone && endOf(last) === extent.offset)
      result[result.length - 1] = { ...last, length: last.length + extent.length }
    else result.push(extent)
  }
  return result.map((extent) => Object.freeze(extent))
}
