import { EXPIRY_SIZE, Slab } from './values.js'

export const Progress = { more: 0, end: 1, wouldBlock: 2 } as const

/** Entries as a native cursor packs them: see cursor.h. */
export class Page {
  /** How many entries `advance` has yet to reach. */
  remaining: number
  readonly progress: number

  readonly #slab: Slab
  #expires = false
  #keyStart = 0
  #valueStart = 0
  #end = 8

  constructor(buffer: Buffer) {
    this.#slab = Slab.shared(buffer)
    this.remaining = this.#slab.word(0)
    this.progress = this.#slab.word(4)
  }

  /** Moves to the next entry, at first to the first. */
  advance(): boolean {
    if (this.remaining === 0) return false
    this.remaining--
    // The top bit of the key's size says that an expiry comes before the key.
    const keySize = this.#slab.word(this.#end)
    this.#expires = keySize < 0
    this.#keyStart = this.#end + (keySize < 0 ? 8 + EXPIRY_SIZE : 8)
    this.#valueStart = this.#keyStart + (keySize & 0x7fff_ffff)
    this.#end = this.#valueStart + this.#slab.word(this.#end + 4)
    return true
  }

  get expiry(): number {
    return this.#expires ? this.#slab.expiry(this.#keyStart - EXPIRY_SIZE) : Infinity
  }

  key(asText: boolean): Buffer | string {
    return this.#part(this.#keyStart, this.#valueStart, asText)
  }

  value(asText: boolean): Buffer | string {
    return this.#part(this.#valueStart, this.#end, asText)
  }

  #part(start: number, end: number, asText: boolean): Buffer | string {
    return this.#slab.value(start, end, asText ? 'utf8' : 'bytes') as Buffer | string
  }
}
