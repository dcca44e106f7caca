import { StoreError } from '../errors.js'
import type { AnyRow } from './layout.js'
import { cursorAt } from './query.js'
import type { Page, Request, RowScan } from './row-scan.js'
import type { Selection } from './types.js'

type Pages = Pick<RowScan, 'next' | 'close'>

export interface OpenScan<Scan = Pages> {
  readonly scan: Scan
  /** Undefined if the scan is of a caller's transaction. */
  readonly snapshot: { close(): Promise<void> } | undefined
}

/**
 * Hands out the rows of a scan up to a limit, and remembers how far it has come. It owns the scan.
 */
export class RowSelection implements Selection<AnyRow> {
  readonly #opening: Promise<OpenScan>
  readonly #request: Pick<Request, 'limit' | 'reverse' | 'after'>
  #count = 0
  #last: Buffer | undefined
  #isRead = false
  #isExhausted = false
  #closing: Promise<void> | undefined

  constructor(opening: Promise<OpenScan>, request: Pick<Request, 'limit' | 'reverse' | 'after'>) {
    this.#opening = opening
    this.#request = request
    // A failure is told to whoever reads the rows.
    opening.catch(() => {})
  }

  get cursor(): string | undefined {
    if (this.#isExhausted) return undefined
    return this.#last ? cursorAt(this.#last, this.#request.reverse) : this.#request.after
  }

  async all(): Promise<AnyRow[]> {
    this.#begin()
    try {
      const { scan } = await this.#opening
      const rows: AnyRow[] = []
      let last: Buffer | undefined
      for (let page = await this.#nextPage(scan); page; page = await this.#nextPage(scan)) {
        rows.push(...page.rows)
        last = page.keys[page.rows.length - 1]
      }
      this.#last = last
      return rows
    } finally {
      await this.close()
    }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<AnyRow, void, undefined> {
    this.#begin()
    try {
      const { scan } = await this.#opening
      for (let page = await this.#nextPage(scan); page; page = await this.#nextPage(scan)) {
        for (const [at, row] of page.rows.entries()) {
          this.#last = page.keys[at]
          yield row
        }
      }
    } finally {
      await this.close()
    }
  }

  close(): Promise<void> {
    this.#isRead = true
    this.#closing ??= this.#opening.then(
      async ({ scan, snapshot }) => {
        await scan.close()
        await snapshot?.close()
      },
      () => {},
    )
    return this.#closing
  }

  #begin(): void {
    if (this.#isRead)
      throw new StoreError(
        'LEVEL_ITERATOR_NOT_OPEN',
        'The selection has been read or closed. Call select() again.',
      )
    this.#isRead = true
  }

  async #nextPage(scan: Pages): Promise<Page | undefined> {
    const left = this.#request.limit - this.#count
    if (left === 0) return undefined
    const page = await scan.next(left)
    if (page && page.rows.length > left) page.rows.length = left
    if (page) this.#count += page.rows.length
    else this.#isExhausted = true
    return page
  }
}
