import { addon } from '../../addon.js'
import { bridgeGap, extendChecksum } from './bridge-gap.js'
import { multiply, placeSeed, shiftFactor } from './crc-math.js'
import { PAGE, type PageMap } from './page-map.js'
import {
  BLOCK_HEADER_SIZE,
  CHECKSUM_SIZE,
  type Footer,
  HEADER_SIZE,
  parseBlockSize,
} from './table-layout.js'

/** How many readings of a block's header, if that is itself split, get a search of their own. */
const MAX_SPLIT_HEADERS = 8

/** A table's footer, and the pages that hold a copy of it. */
export interface Tail extends Footer {
  readonly pages: number[]
}

/** How much work is left for searching, in pages looked at. */
export interface Budget {
  left: number
}

/** Bytes of a table under one checksum: a data block, or all from the summary on. */
interface Span {
  readonly start: number
  readonly end: number
  readonly seed: number
  readonly checksum: number
  /** The pages that are assumed, beyond those that the trace has, in order to read this much. */
  readonly assumed: readonly number[]
}

/** Follows one table from its header, block by block, to find its pages wherever they lie. */
export class TableTrace {
  readonly id: number
  readonly tail: Tail | undefined
  /** The table's pages so far, in order. */
  readonly pages: number[]
  /** Whether the last search left possibilities untried. */
  gaveUp = false

  readonly #map: PageMap
  /** Where the next block starts. All before has passed its checksums. */
  #offset = HEADER_SIZE
  /** How many pages are borne out by a block that needed no search. */
  #confirmed = 1

  constructor(map: PageMap, header: { id: number; page: number }, tail: Tail | undefined) {
    this.#map = map
    this.id = header.id
    this.tail = tail
    this.pages = [header.page]
  }

  get isComplete(): boolean {
    return this.#offset === this.tail?.size
  }

  /** Leaves out a last guess that led nowhere, since it may have passed its checksum by chance. */
  get confirmedPages(): number[] {
    return this.pages.slice(0, this.#confirmed)
  }

  /**
   * Goes as far as it can. Without a budget, it looks for the rest only right before the footer,
   * which is enough for two extents.
   */
  async advance(budget?: Budget): Promise<void> {
    while (!this.isComplete) {
      const isNext = await this.#takeFirst(this.#spans(this.#nearbyPages()), (span) =>
        this.#readOn(span),
      )
      if (isNext) this.#confirmed = this.pages.length
      else if (!(await this.#search(budget))) return
    }
  }

  async #search(budget: Budget | undefined): Promise<boolean> {
    if (!this.tail) return false
    this.gaveUp = budget !== undefined && budget.left <= 0
    const loose = budget && !this.gaveUp ? this.#map.loosePages() : []
    const nextPages = [...this.#nearbyPages(), ...loose]
    if (budget) budget.left -= loose.length
    if (await this.#takeFirst(this.#spans(nextPages), (span) => this.#readOn(span))) return true
    let searches = 0
    return this.#takeFirst(this.#spans(nextPages), async (span) => {
      if (++searches <= MAX_SPLIT_HEADERS) return this.#bridge(span, loose, budget)
      this.gaveUp = true
      return undefined
    })
  }

  /** Moves past the first span for which `find` gives the pages that follow the assumed ones. */
  async #takeFirst(
    spans: AsyncIterable<Span>,
    find: (span: Span) => Promise<number[] | undefined>,
  ): Promise<boolean> {
    for await (const span of spans) {
      const found = await find(span)
      if (!found) continue
      for (const page of [...span.assumed, ...found]) this.pages.push(page)
      this.#offset = this.#offset === this.tail?.dataSize ? this.tail.size : span.end
      return true
    }
    return false
  }

  /** Where the next page is, if the extent goes on or the last extent starts. */
  #nearbyPages(): number[] {
    const index = this.pages.length
    const next = (this.pages.at(-1) as number) + 1
    return [...new Set([next, ...this.#beforeFooter(index)])].filter((page) =>
      this.#mayHold(page, index),
    )
  }

  /** Where the table's page `index` is, if it is in the last extent. */
  #beforeFooter(index: number): number[] {
    const { tail } = this
    return tail ? tail.pages.map((page) => page + index + 1 - tail.size / PAGE) : []
  }

  #mayHold(page: number, index: number): boolean {
    const isLast = (index + 1) * PAGE === this.tail?.size
    return isLast ? this.tail.pages.includes(page) : this.#map.isLoose(page)
  }

  /** What may come next. If its header is not all in known pages, that depends on the next page. */
  async *#spans(nextPages: readonly number[]): AsyncGenerator<Span> {
    const { tail } = this
    const offset = this.#offset
    const known = this.pages.length * PAGE - offset
    if (offset === tail?.dataSize) {
      const end = tail.size - CHECKSUM_SIZE
      yield { start: offset, end, seed: 0, checksum: tail.checksum, assumed: [] }
      return
    }
    const front = (await this.#map.read(this.pages.at(-1) as number)).subarray(PAGE - known)
    for (const page of known >= BLOCK_HEADER_SIZE ? [undefined] : nextPages) {
      const header =
        page === undefined
          ? front
          : Buffer.concat([front, await this.#map.read(page)], BLOCK_HEADER_SIZE)
      const size = parseBlockSize(header)
      if (!size || offset + size > (tail?.dataSize ?? Infinity)) continue
      yield {
        start: offset + CHECKSUM_SIZE,
        end: offset + size,
        seed: placeSeed(this.id, offset),
        checksum: header.readUInt32LE(0),
        assumed: page === undefined ? [] : [page],
      }
    }
  }

  /** The span's checksum as far as its pages are known, the last of them, and the next one's index. */
  async #begin(span: Span): Promise<{ checksum: number; page: number; index: number }> {
    let checksum = span.seed
    let index = this.pages.length - 1
    const known = [this.pages[index] as number, ...span.assumed]
    for (const page of known)
      checksum = addon.crc32c(await this.#partOf(span, page, index++), checksum)
    return { checksum, page: known.at(-1) as number, index }
  }

  /** The span's bytes in `page`, taken as the table's page `index`. */
  async #partOf({ start, end }: Span, page: number, index: number): Promise<Buffer> {
    const bytes = await this.#map.read(page)
    return bytes.subarray(Math.max(0, start - index * PAGE), Math.max(0, end - index * PAGE))
  }

  /** The span's further pages, if they come straight after the known ones. */
  async #readOn(span: Span): Promise<number[] | undefined> {
    let { checksum, page, index } = await this.#begin(span)
    const pages: number[] = []
    for (; index * PAGE < span.end; index++) {
      if (!this.#mayHold(++page, index)) return undefined
      pages.push(page)
      checksum =
        (index + 1) * PAGE <= span.end
          ? extendChecksum(this.#map, checksum, page)
          : addon.crc32c(await this.#partOf(span, page, index), checksum)
    }
    return checksum === span.checksum ? pages : undefined
  }

  async #bridge(
    span: Span,
    loose: readonly number[],
    budget: Budget | undefined,
  ): Promise<number[] | undefined> {
    const { checksum, page: after, index } = await this.#begin(span)
    const lastIndex = Math.ceil(span.end / PAGE) - 1
    if (lastIndex < index) return undefined
    const length = span.end - lastIndex * PAGE
    const backward = shiftFactor(-length)
    const endings: { page: number; checksum: number }[] = []
    for (const page of [...this.#beforeFooter(lastIndex), ...loose]) {
      if (!this.#mayHold(page, lastIndex)) continue
      const bytes = await this.#map.read(page)
      // Every data block is followed by another block, which rules out nearly all pages.
      if (length + BLOCK_HEADER_SIZE <= PAGE && !parseBlockSize(bytes, length)) continue
      const own = addon.crc32c(bytes.subarray(0, length), 0)
      endings.push({ page, checksum: multiply(span.checksum ^ own, backward) })
    }
    const gap = { after, checksum, pages: lastIndex - index, endings }
    const { pages, gaveUp, guesses } = bridgeGap(this.#map, gap, loose)
    if (budget) budget.left -= loose.length + guesses
    this.gaveUp ||= gaveUp
    return pages
  }
}
