import { AbstractIterator } from 'abstract-level'
import { type Data, toKey } from '../engine/data.js'
import type { Engine } from '../engine/engine.js'
import type { Page } from '../engine/read/page.js'
import type { Scan } from '../engine/read/scan.js'
import type { Attempt } from '../engine/transactions/attempt.js'
import { endsAfter, type KeyRange } from '../model/range.js'
import { type Key, keyAfter } from '../model/table.js'
import { KiB } from '../model/units.js'
import { rangeOf } from './range.js'
import { formOf, inForm, type Scope, type Write } from './transaction.js'

type Entry = readonly [Key, Data | undefined]

const PAGE_ENTRIES = 128
const { keyEncoding: KEY_ENCODING, valueEncoding: VALUE_ENCODING } =
  AbstractIterator as unknown as Record<string, symbol>

/** Lays a transaction's writes over its snapshot. Only as much as it has given out counts as read. */
export class TransactionIterator extends AbstractIterator<unknown, unknown, unknown> {
  readonly #scope: Scope
  readonly #engine: Engine
  readonly #attempt: Attempt
  readonly #prefix: string
  readonly #range: KeyRange
  readonly #reverse: boolean
  /** In the order of travel. */
  readonly #writes: Entry[]
  readonly #scan: Scan
  #nextWrite = 0
  #page: Page | undefined
  #stored: Entry | undefined
  /** What it will cover since the last seek, and where the part that it has stands in the reads. */
  #leg: KeyRange | undefined
  #readAt: number | undefined

  constructor(
    scope: Scope,
    options: object,
    engine: Engine,
    attempt: Attempt,
    writes: ReadonlyMap<Key, Write>,
  ) {
    const { prefix = '' } = scope.db as { prefix?: string }
    const range = prefixedRange(scope, options, prefix)
    super(scope.db, {
      ...options,
      [KEY_ENCODING as symbol]: scope.keys,
      [VALUE_ENCODING as symbol]: scope.values,
    } as never)
    this.#scope = scope
    this.#engine = engine
    this.#attempt = attempt
    this.#prefix = prefix
    this.#range = this.#leg = range
    this.#reverse = Boolean((options as { reverse?: unknown }).reverse)
    this.#writes = Array.from(writes, ([key, { value }]): Entry => [key, value])
      .filter(([key]) => key >= range.lower && endsAfter(range, key))
      .sort(([a], [b]) => (this.#precedes(a, b) ? -1 : 1))
    const parts = { keys: true, values: true, fillCache: true, pageBytes: 64 * KiB }
    this.#scan = engine.scan(attempt.snapshot, { ...range, ...parts, reverse: this.#reverse })
  }

  async _next(): Promise<[Data, Data] | undefined> {
    for (let leg = this.#leg; leg; ) {
      this.#stored ??= await this.#nextStored()
      const [stored, own] = [this.#stored, this.#writes[this.#nextWrite]]
      const entry = own && !(stored && this.#precedes(stored[0], own[0])) ? own : stored
      if (!entry) {
        this.#noteRead(leg)
        break
      }
      const [key, value] = entry
      if (entry === own) this.#nextWrite++
      if (stored?.[0] === key) this.#stored = undefined
      this.#noteRead(this.#reverse ? { ...leg, lower: key } : { ...leg, upper: keyAfter(key) })
      if (value === undefined) continue
      const bytes = Buffer.from(key.slice(this.#prefix.length), 'latin1')
      return [
        this.#scope.keys.format === 'utf8' ? bytes.toString() : bytes,
        inForm(value, formOf(this.#scope)),
      ]
    }
    return undefined
  }

  _seek(data: Data): void {
    const target = toKey(data)
    const range = this.#range
    const leg = this.#reverse ? { ...range, upper: keyAfter(target) } : { ...range, lower: target }
    this.#leg = target >= range.lower && endsAfter(range, target) ? leg : undefined
    this.#scan.seek(target)
    this.#page = this.#stored = this.#readAt = undefined
    this.#nextWrite = this.#writes.findLastIndex(([key]) => this.#precedes(key, target)) + 1
  }

  async _close(): Promise<void> {
    this.#scan.close()
  }

  async #nextStored(): Promise<Entry | undefined> {
    if (!this.#page?.advance()) {
      if (this.#attempt.snapshot.sequence === undefined) await this.#engine.order.run(() => {})
      this.#page = await this.#scan.nextPage(Math.min(PAGE_ENTRIES, this.limit))
      if (!this.#page?.advance()) return undefined
    }
    return [this.#page.key(false).toString('latin1'), this.#page.value(false)]
  }

  #precedes(a: Key, b: Key): boolean {
    return this.#reverse ? a > b : a < b
  }

  #noteRead(range: KeyRange): void {
    this.#readAt ??= this.#attempt.reads.length
    this.#attempt.reads[this.#readAt] = range
  }
}

function prefixedRange({ keys }: Scope, options: object, prefix: string): KeyRange {
  const bounds = Object.entries(options).filter(([name]) => /^[gl]te?$/.test(name))
  const { lower, upper } = rangeOf(
    Object.fromEntries(bounds.map(([name, key]) => [name, keys.encode(key)])),
  )
  const beyond = prefix
    ? prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1)
    : undefined
  return { lower: prefix + lower, upper: upper === undefined ? beyond : prefix + upper }
}
