import { clamp, MiB } from '../model/units.js'
import { fractions } from '../sim/distributions.js'
import type { BenchKey, BenchValue, Found, Put } from './subjects/subject.js'

const KEY_SIZE = 16
/** A key's buffer is used again after this many others, which is more than are ever in flight. */
const KEY_BUFFERS = 2 ** 14
const ZERO = 0x30

export interface DatasetOptions {
  readonly keys: number
  readonly valueSize: number
  readonly json: boolean
}

interface Document {
  id: number
  active: boolean
  tags: string[]
  text: string
}

/**
 * Makes keys and values, and knows which value each key should have. Making them is part of every
 * timing, so it allocates little. Entry `n` has the key `2n` in decimal; odd keys are missing.
 */
export class Dataset {
  count: number
  readonly #json: boolean
  readonly #values: BenchValue[]
  readonly #versions: Uint8Array
  readonly #keyBuffers: Buffer[]
  #keysMade = 0
  #valuesChecked = 0

  constructor({ keys, valueSize, json }: DatasetOptions) {
    this.count = keys
    this.#json = json
    // With room for workloads that insert.
    this.#versions = new Uint8Array(keys + 2 ** 24)
    const distinct = 2 ** Math.floor(Math.log2(clamp((2 * MiB) / valueSize, 128, 2 ** 14)))
    const fraction = fractions(1)
    this.#values = Array.from({ length: distinct }, (_, id) =>
      json ? documentOf(id, valueSize, fraction) : halfRandom(valueSize, fraction),
    )
    const slab = Buffer.alloc(KEY_BUFFERS * KEY_SIZE, ZERO)
    this.#keyBuffers = Array.from({ length: KEY_BUFFERS }, (_, at) =>
      slab.subarray(at * KEY_SIZE, (at + 1) * KEY_SIZE),
    )
  }

  key(index: number): BenchKey {
    return this.#decimal(2 * index)
  }

  missingKey(index: number): BenchKey {
    return this.#decimal(2 * index + 1)
  }

  /** A value that the entry does not have yet, and from now on should. */
  newValue(index: number): BenchValue {
    this.#versions[index] = (this.#versions[index] as number) + 1
    return this.value(index)
  }

  value(index: number): BenchValue {
    const pick = Math.imul(index, 0x9e3779b1) >>> 12
    const values = this.#values
    return values[(pick + (this.#versions[index] as number)) & (values.length - 1)] as BenchValue
  }

  puts(count: number, pick: () => number): Put[] {
    const puts: Put[] = []
    while (puts.length < count) {
      const index = pick()
      puts.push({ type: 'put', key: this.key(index), value: this.newValue(index) })
    }
    return puts
  }

  /** Throws unless `found` is the entry's value. Every 16th is compared whole, others in part. */
  check(index: number, found: Found, expected: BenchValue = this.value(index)): void {
    const whole = (this.#valuesChecked++ & 15) === 0
    const same = this.#json ? sameDocument : sameBytes
    if (found === undefined || !same(found as never, expected as never, whole)) {
      throw new Error(`The store gave a wrong value for the key ${this.key(index)}`)
    }
  }

  /** As `check`, and looks at the key's last digits too. */
  checkEntry(index: number, key: BenchKey, found: Found): void {
    const tens = typeof key === 'string' ? key.charCodeAt(KEY_SIZE - 2) : key[KEY_SIZE - 2]
    if (key.length !== KEY_SIZE || tens !== ZERO + (Math.floor(index / 5) % 10)) {
      throw new Error(`The store gave the key ${key} in place of ${this.key(index)}`)
    }
    this.check(index, found)
  }

  #decimal(number: number): BenchKey {
    if (this.#json) return String(number).padStart(KEY_SIZE, '0')
    const key = this.#keyBuffers[this.#keysMade++ & (KEY_BUFFERS - 1)] as Buffer
    for (let at = KEY_SIZE - 1, rest = number; at >= KEY_SIZE - 10; at--) {
      const next = (rest / 10) | 0
      key[at] = ZERO + rest - 10 * next
      rest = next
    }
    return key
  }
}

/** Random printable bytes, twice over. */
function halfRandom(size: number, fraction: () => number): Buffer {
  const half = Buffer.alloc(Math.ceil(size / 2)).map(() => 32 + Math.floor(95 * fraction()))
  return Buffer.alloc(size, half)
}

function documentOf(id: number, size: number, fraction: () => number): Document {
  const text = halfRandom(Math.max(2, size - 56), fraction)
    .toString()
    .replace(/["\\]/g, ' ')
  return { id, active: id % 2 === 0, tags: ['new', 'open'], text }
}

function sameDocument(found: Document, expected: Document, whole: boolean): boolean {
  return found.id === expected.id && (!whole || found.text === expected.text)
}

function sameBytes(found: Buffer, expected: Buffer, whole: boolean): boolean {
  if (whole) return expected.equals(found)
  const last = expected.length - 1
  return found.length === last + 1 && found[0] === expected[0] && found[last] === expected[last]
}
