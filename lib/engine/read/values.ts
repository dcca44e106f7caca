import { markAsUntransferable } from 'node:worker_threads'

/** A Buffer or a string as the encoding wants it, or `true` where only presence was asked for. */
export type Value = Buffer | string | true
export type ValueForm = 'bytes' | 'utf8' | 'presence'

export const EXPIRY_SIZE = 8

/** What `subarray` calls in the end, after looking up the buffer's memory each time. */
const View = (Buffer as unknown as Record<symbol, unknown>)[Symbol.species] as new (
  memory: ArrayBufferLike,
  offset: number,
  length: number,
) => Buffer

/** Bytes that never change once they are handed out, so that values may share them. */
export class Slab {
  readonly bytes: Buffer
  readonly #memory: ArrayBufferLike
  readonly #offset: number

  constructor(bytes: Buffer) {
    this.bytes = bytes
    this.#memory = bytes.buffer
    this.#offset = bytes.byteOffset
  }

  /** For one that holds several values: transferring one to a worker would empty the others. */
  static shared(bytes: Buffer): Slab {
    const slab = new Slab(bytes)
    markAsUntransferable(slab.#memory)
    return slab
  }

  value(start: number, end: number, form: ValueForm): Value {
    if (form === 'bytes') return new View(this.#memory, this.#offset + start, end - start)
    return form === 'utf8' ? this.bytes.toString(undefined, start, end) : true
  }

  /** In milliseconds since 1970; Infinity for never. */
  expiry(at: number): number {
    return (this.word(at) >>> 0) + this.word(at + 4) * 2 ** 32 || Infinity
  }

  word(at: number): number {
    const { bytes } = this
    return (
      (bytes[at] as number) |
      ((bytes[at + 1] as number) << 8) |
      ((bytes[at + 2] as number) << 16) |
      ((bytes[at + 3] as number) << 24)
    )
  }
}
