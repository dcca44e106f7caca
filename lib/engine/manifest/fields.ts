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
  readonly #bytes: Buffer
  #at = 0

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  get done(): boolean {
    return this.#at === this.#bytes.length
  }

  integer(): number {
    let value = 0
    for (let scale = 1; scale <= 2 ** 49; scale *= 0x80) {
      const byte = this.#bytes[this.#take(1)] as number
      value += (byte & 0x7f) * scale
      if (byte < 0x80 && value <= Number.MAX_SAFE_INTEGER) return value
    }
    throw corruption('the manifest holds an impossible number')
  }

  float(): number {
    return this.#bytes.readDoubleLE(this.#take(8))
  }

  key(): Key {
    const start = this.#take(this.integer())
    return this.#bytes.toString('latin1', start, this.#at)
  }

  list<T>(readItem: () => T): T[] {
    const count = this.integer()
    if (count > this.#bytes.length - this.#at) throw cutShort()
    return Array.from({ length: count }, readItem)
  }

  #take(count: number): number {
    if (count > this.#bytes.length - this.#at) throw cutShort()
    this.#at += count
    return this.#at - count
  }
}

function cutShort(): Error {
  return corruption('an edit of the manifest is cut short')
}
