import { Slab } from './values.js'

export const Progress = { more: 0, end: 1, wouldBlock: 2 } as const

/** Entries as a native cursor packs them: see cursor.h. */
export class Page {
  /** How many entries `advance` has yet to reach. */
  remaining: number
  readonly progress: number

  readonly #slab: Slab
  #keyStart = 0
  #valueStart = 0
  #end = 8

  constructor(buffer: Buffer) {
    this.#slab = new Slab(buffer)
    this.remaining = this.#slab.word(0)
    this.progress = this.#slab.word(4)
  }

  /** Moves to the next entry, at first to the first. */
  advance(): boolean {
    if (this.remaining === 0) return false
    this.remaining--
    this.#keyStart = this.#end + 8
    this.#valueStart = this.#keyStart + this.#slab.word(this.#end)
    this.#end = this.#valueStart + this.#slab.word(this.#end + 4)
    return true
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
