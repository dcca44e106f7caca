import type { Store } from '../store.js'
import type { Data, Put } from './puts.js'

/** 16 MiB. About 1% of new keys are looked up after 10 million, and more after that. */
const FILTER_WORDS = 2 ** 22

/**
 * Counts the keys of an import that are in the store already. Looking each one up would take as long
 * as all the rest, so if the store began empty, a Bloom filter of the keys so far rules out most.
 */
export class DuplicateCounter {
  readonly #db: Store
  readonly #filter: Int32Array | undefined

  static async for(db: Store): Promise<DuplicateCounter> {
    return new DuplicateCounter(db, (await db.keys({ limit: 1 }).all()).length === 0)
  }

  private constructor(db: Store, isEmpty: boolean) {
    this.#db = db
    this.#filter = isEmpty ? new Int32Array(FILTER_WORDS) : undefined
  }

  /** Call it for each batch, just before that is written. */
  async count(batch: readonly Put[]): Promise<number> {
    const ids = batch.map(({ key }) => idOf(key))
    const suspects = new Map<string, Data>()
    for (const [at, id] of ids.entries())
      if (!this.#filter || addTo(this.#filter, id)) suspects.set(id, (batch[at] as Put).key)
    if (suspects.size === 0) return 0
    const repeats = ids.filter((id) => suspects.has(id)).length - suspects.size
    const known = await this.#db.hasMany<Data>([...suspects.values()])
    return repeats + known.filter(Boolean).length
  }
}

/** Equal for keys with the same bytes, since one import gives those the same type. */
function idOf(key: Data): string {
  // No well-formed text starts with half of a surrogate pair and then a byte.
  return typeof key === 'string' ? key : `\ud800${key.toString('latin1')}`
}

/** Sets four bits of one word, and returns whether they were all set before. */
function addTo(filter: Int32Array, id: string): boolean {
  let [place, bits] = [0x811c9dc5 | 0, 0]
  for (let at = 0; at < id.length; at++) {
    place = Math.imul(place ^ id.charCodeAt(at), 0x01000193)
    bits = Math.imul(bits ^ (bits >>> 15) ^ place, 0x9e3779b1)
  }
  const index = (place ^ (place >>> 16)) & (FILTER_WORDS - 1)
  // A shift uses only the low five bits of its count.
  const mask =
    (1 << (bits >>> 27)) | (1 << (bits >>> 22)) | (1 << (bits >>> 17)) | (1 << (bits >>> 12))
  const word = filter[index] as number
  filter[index] = word | mask
  return (word & mask) === mask
}
