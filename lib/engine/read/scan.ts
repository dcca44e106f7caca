import { addon, type NativeCursor, type NativeDevice } from '../../addon.js'
import { yieldIfDue } from '../../concurrency/time-slice.js'
import type { KeyRange } from '../../model/range.js'
import { type Key, keyAfter } from '../../model/table.js'
import { Page, Progress } from './page.js'
import type { Reader } from './reader.js'
import type { Snapshot } from './snapshots.js'

export interface ScanOptions extends KeyRange {
  readonly reverse: boolean
  readonly keys: boolean
  readonly values: boolean
  readonly fillCache: boolean
  /** A page ends with the entry that takes it past this size. */
  readonly pageBytes: number
  /** Called between pages. It may throw to end the scan. */
  checkAborted?(): void
}

/** Reads what a snapshot sees of a range. It owns a native cursor, which holds nothing on the device between pages. */
export class Scan {
  readonly #device: NativeDevice
  readonly #reader: Reader
  readonly #snapshot: Snapshot
  readonly #options: ScanOptions
  #cursor: NativeCursor | undefined
  /** Where the cursor must start over before it reads again. */
  #restart: KeyRange | undefined
  #progress: number = Progress.more

  constructor(device: NativeDevice, reader: Reader, snapshot: Snapshot, options: ScanOptions) {
    this.#device = device
    this.#reader = reader
    this.#snapshot = snapshot
    this.#options = options
    this.#restart = options
  }

  /** Goes on from `target`. One outside the range ends the scan, until the next seek. */
  seek(target: Key): void {
    const { lower, upper, reverse } = this.#options
    const inside = target >= lower && (upper === undefined || target < upper)
    this.#progress = inside ? Progress.more : Progress.end
    this.#restart = reverse ? { lower, upper: keyAfter(target) } : { lower: target, upper }
  }

  /** At least one entry, or nothing at the end. One call at a time. */
  async nextPage(maxEntries: number): Promise<Page | undefined> {
    const { pageBytes } = this.#options
    const { sequence, ready } = this.#snapshot
    if (sequence === undefined && ready) await ready
    while (this.#progress !== Progress.end) {
      const cursor = this.#position()
      const page = new Page(
        this.#progress === Progress.wouldBlock
          ? await this.#reader.inFlight.track(cursor.readLater(maxEntries, pageBytes))
          : cursor.read(maxEntries, pageBytes),
      )
      this.#progress = page.progress
      const turn = yieldIfDue(page.remaining > 0 ? page.remaining : 8)
      if (turn) await turn
      this.#options.checkAborted?.()
      if (page.remaining > 0) return page
    }
    return undefined
  }

  close(): void {
    this.#cursor?.close()
  }

  #position(): NativeCursor {
    const { reverse, keys, values, fillCache } = this.#options
    const sequence = this.#reader.snapshots.sequenceOf(this.#snapshot)
    const time = this.#snapshot.reads?.time ?? 0
    this.#cursor ??= new addon.Cursor(
      this.#device,
      sequence,
      reverse,
      keys,
      values,
      fillCache,
      time,
    )
    if (this.#restart) this.#cursor.reset(this.#restart.lower, this.#restart.upper)
    this.#restart = undefined
    return this.#cursor
  }
}
