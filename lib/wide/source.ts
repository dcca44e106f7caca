// The store as a table sees it: bytes in, buffers out, whatever the store's own encodings and ttl.
import type { AbstractIterator, AbstractSnapshot } from 'abstract-level'
import { type Bytes, type Range, toBuffer } from './format/bytes.js'
import type { WideStore, WideTransaction } from './types.js'

export type Entry = [key: Buffer, value: Buffer]

export type Found = Buffer | undefined

export interface Scan {
  /** At most `count` entries, and fewer if they are large. None at the end. */
  nextv(count: number): Promise<Entry[]>
  close(): Promise<void>
}

/** One state of the store. */
export interface Source {
  get(key: Bytes): Promise<Found>
  getMany(keys: readonly Bytes[]): Promise<Found[]>
  scan(range: Range, options?: { reverse?: boolean; fillCache?: boolean }): Scan
}

export const BUFFERS = { keyEncoding: 'buffer', valueEncoding: 'buffer' } as const
/** A page of entries ends with the one that takes it past this size. */
export const PAGE_BYTES = 256 * 1024

const FOREVER = { ...BUFFERS, ttl: Infinity }

export function rangeOptions({ lower, upper }: Range) {
  return {
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
    gte: toBuffer(lower),
    lt: toBuffer(upper),
  }
}

/** The first entries of a range, as `Scan.nextv` gives them. */
export async function firstEntries(source: Source, range: Range, count: number): Promise<Entry[]> {
  const scan = source.scan(range)
  try {
    return await scan.nextv(count)
  } finally {
    await scan.close()
  }
}

/** Owns a snapshot, taken when it is made. */
export class SnapshotSource implements Source {
  readonly #db: WideStore
  readonly #options: typeof BUFFERS & { snapshot: AbstractSnapshot }

  constructor(db: WideStore) {
    this.#db = db
    this.#options = { keyEncoding: 'buffer', valueEncoding: 'buffer', snapshot: db.snapshot() }
  }

  get(key: Bytes): Promise<Found> {
    return this.#db.get(toBuffer(key), this.#options) as Promise<Found>
  }

  getMany(keys: readonly Bytes[]): Promise<Found[]> {
    return this.#db.getMany(keys.map(toBuffer), this.#options) as Promise<Found[]>
  }

  scan(range: Range, { reverse = false, fillCache = true } = {}): Scan {
    const { snapshot } = this.#options
    return this.#db.iterator(
      Object.assign(rangeOptions(range), { snapshot, reverse, fillCache }),
    ) as Scan
  }

  close(): Promise<void> {
    return this.#options.snapshot.close()
  }
}

export class TransactionSource implements Source {
  hasWritten = false
  readonly #transaction: WideTransaction

  constructor(transaction: WideTransaction) {
    this.#transaction = transaction
  }

  get(key: Bytes): Promise<Found> {
    return this.#transaction.get(toBuffer(key), BUFFERS) as Promise<Found>
  }

  getMany(keys: readonly Bytes[]): Promise<Found[]> {
    return this.#transaction.getMany(keys.map(toBuffer), BUFFERS) as Promise<Found[]>
  }

  scan(range: Range, { reverse = false } = {}): Scan {
    const iterator = this.#transaction.iterator({
      ...rangeOptions(range),
      reverse,
    }) as AbstractIterator<unknown, Buffer, Buffer>
    return { nextv: (count) => nextPage(iterator, count), close: () => iterator.close() }
  }

  /** `ttl` is in milliseconds. */
  put(key: Bytes, value: Bytes, ttl = Infinity): void {
    const options = ttl === Infinity ? FOREVER : { ...BUFFERS, ttl }
    this.#transaction.put(toBuffer(key), toBuffer(value), options)
    this.hasWritten = true
  }

  del(key: Bytes): void {
    this.#transaction.del(toBuffer(key), BUFFERS)
    this.hasWritten = true
  }
}

async function nextPage(
  iterator: AbstractIterator<unknown, Buffer, Buffer>,
  count: number,
): Promise<Entry[]> {
  const entries: Entry[] = []
  for (let bytes = 0; entries.length < count && bytes < PAGE_BYTES; ) {
    const entry = await iterator.next()
    if (!entry) break
    entries.push(entry)
    bytes += entry[0].length + entry[1].length
  }
  return entries
}
