import { KiB, MiB } from '../../model/units.js'
import { copyRun, viewOf } from './copy-run.js'
import { MAX_RECORD_SIZE } from './limits.js'

const SLAB_SIZE = 512 * KiB
const LARGE = 16 * MiB

/**
 * Where records are put together, one after another. Its user writes to `bytes` and moves `end`.
 * What lies before `start` is finished, and is never overwritten.
 */
export class ByteSink {
  bytes: Buffer = Buffer.alloc(0)
  #view = viewOf(this.bytes)
  start = 0
  end = 0

  /** Of the unfinished record. */
  get size(): number {
    return this.end - this.start
  }

  /** Makes room for `more` bytes. It may move the unfinished record, and replace `bytes`. */
  reserve(more: number): void {
    const needed = this.size + more
    const isSpentLargeSlab = this.start > LARGE && needed <= LARGE
    if (this.end + more <= this.bytes.length && !isSpentLargeSlab) return
    // Pages take memory only once they are written, so a large record gets all the room that it
    // could need. Doubling would hold it twice while it is copied.
    const room = needed > LARGE ? MAX_RECORD_SIZE + LARGE : 2 * needed
    const bytes = Buffer.allocUnsafeSlow(Math.max(room, needed, SLAB_SIZE))
    this.end = this.bytes.copy(bytes, 0, this.start, this.end)
    this.start = 0
    this.bytes = bytes
    this.#view = viewOf(bytes)
  }

  /** Appends up to a control character or one of the stops, and returns where that is in `from`. */
  appendRun(from: DataView, start: number, end: number, stop: number, otherStop = stop): number {
    const reached = copyRun(from, start, end, this.#view, this.end, stop, otherStop)
    this.end += reached - start
    return reached
  }

  /** Finishes the record, and returns it. */
  take(): Buffer {
    const record = this.bytes.subarray(this.start, this.end)
    this.start = this.end
    return record
  }
}
