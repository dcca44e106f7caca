// Integers of seven bits a byte, lowest first, and keys with their length in front.
import { corruption } from '../../errors.js'
import type { Key } from '../../model/table.js'

/** Owns a growing buffer of encoded fields. */
export class FieldWriter {
  #buffer = Buffer.allocUnsafe(1024)
  #length = 0

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#length)
  }

  integer(value: number): void {
    this.#reserve(8)
    let rest = value
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) {
      this.#buffer[this.#length++] = (rest % 0x80) | 0x80
    }
    this.#buffer[this.#length++] = rest
  }

  float(value: number): void {
    this.#reserve(8)
    this.#length = this.#buffer.writeDoubleLE(value, this.#length)
  }

  key(key: Key): void {
    this.integer(key.length)
    this.#reserve(key.length)
    this.#length += this.#buffer.write(key, this.#length, 'latin1')
  }

  list<T>(items: readonly T[], writeItem: (item: T) => void): void {
    this.integer(items.length)
    for (const item of items) writeItem(item)
  }

  #reserve(count: number): void {
    if (this.#length + count <= this.#buffer.length) return
    this.#buffer = Buffer.concat([this.bytes], 2 * (this.#length + count))
  }
}

/** Throws a corruption error rather than run past the end, whatever the bytes claim. */
export class FieldReader {
  /** Last first. It lets go of each as it passes it, since a snapshot can be very large. */
  readonly #later: Buffer[]
  #laterSize: number
  #bytes: Buffer = Buffer.alloc(0)
  #at = 0

  /** Takes over the list, and reads its parts as if they were joined. */
  constructor(parts: Buffer[]) {
    this.#later = parts.reverse()
    this.#laterSize = parts.reduce((sum, { length }) => sum + length, 0)
  }

  get remaining(): number {
    return this.#bytes.length - this.#at + this.#laterSize
  }

  integer(): number {
    let value = 0
    for (let scale = 1; scale <= 2 ** 49; scale *= 0x80) {
      const at = this.#take(1)
      const byte = this.#bytes[at] as number
      value += (byte & 0x7f) * scale
      // A small integer is stored in its object, and any other number in a box of its own.
      if (byte < 0x80 && value < 2 ** 31) return value | 0
      if (byte < 0x80 && value <= Number.MAX_SAFE_INTEGER) return value
    }
    throw corruption('the manifest holds an impossible number')
  }

  float(): number {
    const start = this.#take(8)
    return this.#bytes.readDoubleLE(start)
  }

  key(): Key {
    const start = this.#take(this.integer())
    return this.#bytes.toString('latin1', start, this.#at)
  }

  list<T>(readItem: () => T): T[] {
    const count = this.integer()
    if (count > this.remaining) throw cutShort()
    const items = new Array<T>(count)
    for (let at = 0; at < count; at++) items[at] = readItem()
    return items
  }

  /** Returns where in `#bytes`, which it may replace, the next `count` bytes start. */
  #take(count: number): number {
    if (count > this.#bytes.length - this.#at) this.#gather(count)
    this.#at += count
    return this.#at - count
  }

  #gather(count: number): void {
    if (count > this.remaining) throw cutShort()
    const parts = this.#at < this.#bytes.length ? [this.#bytes.subarray(this.#at)] : []
    for (let size = this.#bytes.length - this.#at; size < count; ) {
      const part = this.#later.pop() as Buffer
      parts.push(part)
      size += part.length
      this.#laterSize -= part.length
    }
    this.#bytes = parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts)
    this.#at = 0
  }
}

function cutShort(): Error {
  return corruption('an edit of the manifest is cut short')
}
