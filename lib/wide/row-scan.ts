import type { View } from './catalog.js'
import { type Bytes, toBuffer, toBytes } from './format/bytes.js'
import { decodeRow, NEVER } from './format/row.js'
import { currentEntry, rowOf } from './indexes.js'
import type { AnyRow, Index, Layout } from './layout.js'
import { type Condition, planSelect, rangeAfter } from './query.js'
import { type Entry, PAGE_BYTES, type Scan } from './source.js'

/** The checked arguments of a `select()`. */
export interface Request {
  readonly conditions: readonly Condition[]
  readonly columns: readonly string[] | undefined
  readonly limit: number
  readonly reverse: boolean
  readonly after: string | undefined
}

export interface Page {
  readonly rows: AnyRow[]
  /** For each row, the key of the entry that led to it. */
  readonly keys: Buffer[]
}

const MAX_PAGE_ENTRIES = 512
/** An index does not tell how large its rows are, so it starts with few. */
const FIRST_FETCH = 8

/** Reads the rows of one request from one view, a page at a time. It owns a scan of the store. */
export class RowScan {
  /** How many bytes all its keys start with. */
  readonly prefixSize: number
  readonly #view: View
  readonly #index: Index | undefined
  readonly #scan: Scan
  readonly #columns: readonly string[] | undefined
  readonly #cells: Layout['cells']
  #fetchCount = FIRST_FETCH

  constructor(view: View, { conditions, columns, reverse, after }: Request) {
    const { layout, source } = view
    const plan = planSelect(layout, conditions)
    const range = after === undefined ? plan : rangeAfter(layout, plan, after, reverse)
    this.prefixSize = plan.prefix.length
    this.#view = view
    this.#index = plan.index
    this.#columns = columns
    const wanted = columns && new Set(columns)
    this.#cells = wanted
      ? layout.cells.map((each) => (each && wanted.has(each.name) ? each : undefined))
      : layout.cells
    // A scan of the whole table would push everything else out of the cache.
    this.#scan = source.scan(range, { reverse, fillCache: conditions.length > 0 })
  }

  get indexName(): string | undefined {
    return this.#index?.name
  }

  /** At least one row, or undefined at the end. After dead entries it may give more than `limit`. */
  async next(limit: number): Promise<Page | undefined> {
    const page: Page = { rows: [], keys: [] }
    for (let count = limit; page.rows.length === 0; count *= 2) {
      const entries = await this.#scan.nextv(
        Math.min(count, this.#index ? this.#fetchCount : MAX_PAGE_ENTRIES),
      )
      if (entries.length === 0) return undefined
      if (this.#index) await this.#readThroughIndex(this.#index, entries, page)
      else await this.#readRows(entries, page)
    }
    return page
  }

  close(): Promise<void> {
    return this.#scan.close()
  }

  async #readRows(entries: readonly Entry[], page: Page): Promise<void> {
    const deletes = this.#view.head.hasUnswept
      ? await this.#deletesOver(entries.map(([key]) => toBytes(key)))
      : undefined
    for (let at = 0; at < entries.length; at++) {
      const entry = entries[at] as Entry
      this.#add(page, entry[0], entry[0], entry[1], deletes?.[at] ?? NEVER)
    }
  }

  async #readThroughIndex(index: Index, entries: readonly Entry[], page: Page): Promise<void> {
    const { layout, source, head, now } = this.#view
    const keys = entries.map((entry) => rowOf(layout, index, entry))
    const values = await source.getMany(keys)
    const deletes = head.hasUnswept ? await this.#deletesOver(keys) : undefined
    let bytes = 1
    for (const [at, value] of values.entries()) {
      if (!value) continue
      bytes += value.length
      const [key, [hint], deletedAt] = [
        keys[at] as Bytes,
        entries[at] as Entry,
        deletes?.[at] ?? NEVER,
      ]
      const entry = currentEntry(layout, index, key, decodeRow(value).versions, now, deletedAt)
      if (entry?.key === toBytes(hint)) this.#add(page, hint, toBuffer(key), value, deletedAt)
    }
    const fitting = Math.ceil((PAGE_BYTES * entries.length) / bytes)
    this.#fetchCount = Math.min(fitting, 4 * this.#fetchCount, MAX_PAGE_ENTRIES / 4)
  }

  #deletesOver(keys: readonly Bytes[]): Promise<number[]> {
    return this.#view.unswept.timestampsOf(this.#view.source, keys)
  }

  #add(page: Page, position: Buffer, key: Buffer, value: Buffer, deletedAt: number): void {
    const { layout, now } = this.#view
    const row = layout.readRow(key, value, now, deletedAt, this.#cells)
    if (!row) return
    page.rows.push(this.#columns ? project(row, this.#columns) : row)
    page.keys.push(position)
  }
}

function project(row: AnyRow, columns: readonly string[]): AnyRow {
  const projected: AnyRow = {}
  for (const name of columns) if (Object.hasOwn(row, name)) projected[name] = row[name]
  return projected
}
