import { now } from '../../clock.js'
import type { KeyRange } from '../../model/range.js'
import { type Key, keyAfter } from '../../model/table.js'

/** What a transaction has read, which must still be so when it commits. */
export class ReadSet {
  /** An iterator's range grows as it goes. */
  readonly ranges: KeyRange[] = []
  /** Its reads see the entries that had not expired by this time, so that they agree. */
  readonly time = now()
  /** Of the values that it has seen. */
  firstExpiry = Infinity

  get hasExpired(): boolean {
    return this.firstExpiry !== Infinity && this.firstExpiry <= now()
  }

  addKey(key: Key): void {
    this.ranges.push({ lower: key, upper: keyAfter(key) })
  }

  /** Whether a value with this expiry is seen. If so, it counts as read. */
  sees(expiry: number): boolean {
    if (expiry <= this.time) return false
    if (expiry < this.firstExpiry) this.firstExpiry = expiry
    return true
  }
}
