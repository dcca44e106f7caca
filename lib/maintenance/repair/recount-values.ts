import type { Committer } from '../../engine/background/committer.js'
import type { Engine } from '../../engine/engine.js'
import { PackedBatch } from '../../engine/write/packed-batch.js'
import type { Key } from '../../model/table.js'
import { withReferences } from '../../model/value-file.js'

const KEYS_PER_BATCH = 1000

export interface RecountParts extends Pick<Engine, 'store' | 'versions' | 'write'> {
  readonly committer: Pick<Committer, 'commit'>
}

/**
 * Counts anew what refers to each value file, and deletes the keys whose values are gone, so that
 * reading them no longer fails. Resolves to those keys. No compaction may be running.
 */
export async function recountValues(parts: RecountParts): Promise<Key[]> {
  const { store, versions, committer } = parts
  if (versions.tables().every(({ separatedBytes }) => separatedBytes === 0)) return []
  const { references, lostKeys } = await store.auditValues()
  const counted = new Map<number | undefined, number>()
  for (let at = 0; at < references.length; at += 2) {
    const id = versions.fileSet.holding(references[at] as number)?.id
    counted.set(id, (counted.get(id) ?? 0) + (references[at + 1] as number))
  }
  const wrong = versions.fileSet.values.filter(
    ({ id, referencedBytes }) => counted.get(id) !== referencedBytes,
  )
  if (wrong.length > 0) {
    await committer.commit({
      removeFiles: wrong.map(({ id }) => id),
      putFiles: wrong.flatMap((file) =>
        counted.has(file.id) ? withReferences(file, counted.get(file.id) as number) : [],
      ),
    })
  }

  for (let first = 0; first < lostKeys.length; first += KEYS_PER_BATCH) {
    const batch = new PackedBatch()
    for (const key of lostKeys.slice(first, first + KEYS_PER_BATCH))
      batch.del(Buffer.from(key, 'latin1'))
    await parts.write(batch, 'logged')
  }
  return lostKeys
}
