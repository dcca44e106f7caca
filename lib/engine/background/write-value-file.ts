import { newValueFile, type ValueFile, type ValueFileContents } from '../../model/value-file.js'
import { type AllocatorParts, placeAndWrite } from '../zones/allocator.js'
import type { Tier } from '../zones/tier.js'
import type { Merge } from './backend.js'

/** The part of a built file that is not in the log's zones already. */
export function unwrittenBytes({ size, extents }: ValueFileContents): number {
  return extents.reduce((left, { length }) => left - length, size)
}

/** Places and writes a file that `merge` has built. The caller made sure of the space. */
export async function writeValueFile(
  parts: AllocatorParts & { readonly backend: { now(): number } },
  { merge, tier, cause }: { merge: Merge; tier: Tier; cause: 'flush' | 'cleaning' },
  contents: ValueFileContents,
): Promise<ValueFile> {
  const { extents, written } = placeAndWrite(parts, {
    tier,
    cause,
    table: undefined,
    length: unwrittenBytes(contents),
    write: (from, to) => merge.write(contents.id, from, to),
  })
  await written
  merge.drop(contents.id)
  return newValueFile(contents, extents, parts.backend.now())
}
