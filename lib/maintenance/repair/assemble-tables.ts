// Puts the pages of one device together into tables, and into what remains of tables.
import type { Findings, NativeDevice } from '../../addon.js'
import type { Extent, Table } from '../../model/table.js'
import { PAGE, type PageMap } from './page-map.js'
import { type Budget, TableTrace, type Tail } from './table-trace.js'

/** Searching for extents may look at each page this often, beyond a fixed allowance. */
const SEARCH_PASSES = 32
const SEARCH_ALLOWANCE = 2 ** 26

export interface Candidate {
  /** Its contents are those that can be read. Extents that are missing cannot be read. */
  readonly table: Table
  readonly findings: Findings
  /** Both its ends were found, and the rest may be on the device though the search gave up. */
  readonly isUnresolved: boolean
}

const UNKNOWN = {
  ...{ level: 0, run: 0, born: 0, flushedAt: 0, trimmed: 0, smallest: '', largest: '' },
  ...{ entries: 0, deletes: 0, expiring: 0, separatedBytes: 0, firstExpiry: 0, lastExpiry: 0 },
  ...{ smallestSequence: 0, largestSequence: 0, purgedSequence: 0 },
}

/** A table of which nothing is known, so that any key may have been in it. */
export function missingTable(id: number, near: Extent): Table {
  return { ...UNKNOWN, id, size: PAGE, dataSize: 0, extents: [holeNear(near, PAGE)] }
}

/** Stands for missing bytes. It lies past the end of any zone, so reading it fails. */
export function holeNear({ device, zone }: Extent, length: number): Extent {
  return { device, zone, offset: 2 ** 48, length }
}

/** No two candidates share a page. Of a table's identical copies, only one is among them. */
export function assembleTables(map: PageMap, native: NativeDevice): Promise<Candidate[]> {
  return new Assembler(map, native).run()
}

class Assembler {
  readonly #map: PageMap
  readonly #native: NativeDevice
  /** By id. There can be several: a crash frees the ids of tables that were not yet committed. */
  readonly #tails = new Map<number, Tail[]>()
  readonly #finished = new Set<Tail>()
  readonly #usedPages: Uint8Array
  readonly #candidates: Candidate[] = []

  constructor(map: PageMap, native: NativeDevice) {
    this.#map = map
    this.#native = native
    this.#usedPages = new Uint8Array(map.count)
    for (const { page, ...footer } of map.footers) {
      const tails = this.#tails.get(footer.id) ?? []
      this.#tails.set(footer.id, tails)
      const same = tails.find(
        ({ checksum, size }) => checksum === footer.checksum && size === footer.size,
      )
      if (same) same.pages.push(page)
      else tails.push({ ...footer, pages: [page] })
    }
  }

  async run(): Promise<Candidate[]> {
    const traces = this.#map.headers.flatMap((header) =>
      (this.#tails.get(header.id) ?? [undefined]).map(
        (tail) => new TableTrace(this.#map, header, tail),
      ),
    )
    // Each table that is found leaves fewer pages to search, so the easy ones go first.
    for (const trace of traces) await this.#takeIfInOnePiece(trace)
    for (const trace of traces) await this.#advance(trace)
    const budget = { left: SEARCH_ALLOWANCE + SEARCH_PASSES * this.#map.count }
    for (let before = -1; before < this.#candidates.length; ) {
      before = this.#candidates.length
      for (const trace of traces) await this.#advance(trace, budget)
    }

    await this.#takeAllRemains(traces)
    return this.#candidates
  }

  #isOpen({ tail, pages }: TableTrace): boolean {
    return !(tail && this.#finished.has(tail)) && !this.#usedPages[pages[0] as number]
  }

  async #takeIfInOnePiece(trace: TableTrace): Promise<void> {
    const { tail } = trace
    const first = trace.pages[0] as number
    if (!this.#isOpen(trace) || !tail?.pages.includes(first + tail.size / PAGE - 1)) return
    const pages = Array.from({ length: tail.size / PAGE }, (_, at) => first + at)
    if (!pages.slice(1, -1).every((page) => this.#map.isLoose(page))) return
    const candidate = await this.#examine(tail, pages, [])
    if (candidate.findings.problems.length === 0) this.#take(candidate, tail, pages)
  }

  async #advance(trace: TableTrace, budget?: Budget): Promise<void> {
    if (!this.#isOpen(trace)) return
    await trace.advance(budget)
    const { tail, pages } = trace
    if (tail && trace.isComplete && !pages.some((page) => this.#usedPages[page]))
      this.#take(await this.#examine(tail, pages, []), tail, pages)
  }

  async #takeAllRemains(traces: readonly TableTrace[]): Promise<void> {
    // Verified pages are handed out first, so that no guess at a table's extent can take them.
    const fronts = new Map<TableTrace, number[]>()
    for (const trace of traces.toSorted((a, b) => b.pages.length - a.pages.length)) {
      if (!this.#isOpen(trace)) continue
      const pages = trace.confirmedPages
      const firstUsed = pages.findIndex((page) => this.#usedPages[page])
      const front = firstUsed < 0 ? pages : pages.slice(0, firstUsed)
      fronts.set(trace, front)
      this.#use(trace.tail, front)
    }
    const headless = [...this.#tails.values()].flat().filter((tail) => !this.#finished.has(tail))
    for (const [{ tail, gaveUp }, front] of fronts)
      if (tail) await this.#takeBothEnds(tail, front, gaveUp)
    for (const tail of headless) {
      const back = this.#backOf(tail, tail.size / PAGE)
      if (back.length > 0) this.#take(await this.#examine(tail, [], back), tail, back)
    }
    for (const [{ id, tail }, verified] of fronts) {
      if (tail) continue
      const front = this.#extend(verified, Infinity)
      // The data must seem to go on, so that what follows counts as lost.
      const sizes = { id, size: (front.length + 2) * PAGE, dataSize: (front.length + 1) * PAGE }
      this.#take(await this.#examine(sizes, front, []), undefined, front)
    }
  }

  /** Damage hides where the first extent ends and the last begins, so each is tried at its longest. */
  async #takeBothEnds(tail: Tail, verified: number[], gaveUp: boolean): Promise<void> {
    const total = tail.size / PAGE
    const attempt = async (front: number[]) => {
      const taken = new Set(front)
      const back = this.#backOf(tail, total - front.length).filter((page) => !taken.has(page))
      return { pages: [...front, ...back], candidate: await this.#examine(tail, front, back) }
    }
    const shortest = await attempt(verified)
    const longest = await attempt(this.#extend(verified, total - 1))
    const entries = ({ candidate }: typeof shortest): number => candidate.table.entries
    const { candidate, pages } = entries(longest) > entries(shortest) ? longest : shortest
    const isUnresolved = gaveUp || candidate.table.entries === 0
    this.#take({ ...candidate, isUnresolved }, tail, pages)
  }

  /** Adds the loose pages that follow. Those of other tables will fail their checksums. */
  #extend(front: readonly number[], maxPages: number): number[] {
    const pages = [...front]
    let next = (front.at(-1) as number) + 1
    while (pages.length < maxPages && this.#map.isLoose(next)) pages.push(next++)
    return pages
  }

  /** The footer's page and the loose ones before it, from the copy that has most. */
  #backOf(tail: Tail, maxPages: number): number[] {
    let longest: number[] = []
    for (const footer of tail.pages.filter((page) => !this.#usedPages[page])) {
      const pages = [footer]
      while (this.#map.isLoose(footer - pages.length) && pages.length < maxPages)
        pages.push(footer - pages.length)
      if (pages.length > longest.length) longest = pages
    }
    return longest.slice(0, maxPages).reverse()
  }

  /** Reads a table that starts with `front`, ends with `back`, and lacks any pages in between. */
  async #examine(
    { id, size, dataSize }: Pick<Table, 'id' | 'size' | 'dataSize'>,
    front: readonly number[],
    back: readonly number[],
  ): Promise<Candidate> {
    const [first, last] = [this.#map.extentsOf(front), this.#map.extentsOf(back)]
    const missing = size - (front.length + back.length) * PAGE
    const hole = missing > 0 ? [holeNear((first[0] ?? last[0]) as Extent, missing)] : []
    const extents = [...first, ...hole, ...last]
    const table = { ...UNKNOWN, id, size, dataSize, extents }
    const findings = await this.#native.examine(table)
    const contents = findings.found.entries > 0 ? findings.found : undefined
    return { table: { ...table, ...contents }, findings, isUnresolved: false }
  }

  #take(candidate: Candidate, tail: Tail | undefined, pages: readonly number[]): void {
    this.#candidates.push(candidate)
    this.#use(tail, pages)
  }

  #use(tail: Tail | undefined, pages: readonly number[]): void {
    if (tail) this.#finished.add(tail)
    this.#map.take(pages)
    for (const page of pages) this.#usedPages[page] = 1
  }
}
