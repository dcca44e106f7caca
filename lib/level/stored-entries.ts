// What a transaction's iterator finds in the store, beneath the transaction's own writes.
import type { AbstractIterator, AbstractLevel } from 'abstract-level'
import type { Page } from '../engine/read/page.js'
import type { Scan } from '../engine/read/scan.js'
import { type Data, toKey } from '../model/data.js'
import type { KeyRange } from '../model/range.js'
import type { Key } from '../model/table.js'

export type StoredEntry = readonly [key: Key, value: Data, expiry: number]

export interface StoredEntries {
  next(): Promise<StoredEntry | undefined>
  seek(target: Key): void
  close(): void | Promise<void>
}

export function scannedEntries(scan: Scan, pageEntries: number): StoredEntries {
  let page: Page | undefined
  return {
    async next() {
      if (!page?.advance()) {
        page = await scan.nextPage(pageEntries)
        if (!page?.advance()) return undefined
      }
      return [page.key(false).toString('latin1'), page.value(false), page.expiry]
    },
    seek(target) {
      scan.seek(target)
      page = undefined
    },
    close: () => scan.close(),
  }
}

/**
 * Reads through `db.iterator()`, for a subclass that overrides `_iterator`. The snapshot in
 * `options` records the range as read by the transaction.
 */
export function iteratedEntries(
  db: AbstractLevel<string | Buffer | Uint8Array, unknown, unknown>,
  { lower, upper }: KeyRange,
  options: object,
): StoredEntries {
  const bytesOf = (key: Key): Buffer => Buffer.from(key, 'latin1')
  const iterator = db.iterator({
    ...options,
    keyEncoding: 'buffer',
    gte: bytesOf(lower),
    ...(upper !== undefined && { lt: bytesOf(upper) }),
  }) as AbstractIterator<unknown, Buffer, Data>
  return {
    async next() {
      const entry = await iterator.next()
      return entry && [toKey(entry[0]), entry[1], Infinity]
    },
    seek: (target) => iterator.seek(bytesOf(target)),
    close: () => iterator.close(),
  }
}
