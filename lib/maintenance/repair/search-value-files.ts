// Finds value files without the manifest. A footer leads to the index, and the index has the checksum
// of each chunk, by which the pages of the data can be told wherever they lie.

import type { NativeDevice, ValueIndex } from '../../addon.js'
import { byFirstSequence } from '../../model/range.js'
import { type Extent, partsOf } from '../../model/table.js'
import type { ValueFile } from '../../model/value-file.js'
import { holeNear } from './assemble-tables.js'
import { passOverDamage } from './damage.js'
import { PAGE, type PageMap } from './page-map.js'
import { CHECKSUM_SIZE, type Footer } from './table-layout.js'

/** Each pass over the device looks for this many chunks of each file that has lost track of some. */
const CHUNKS_PER_PASS = 8
const MAX_PASSES = 16
/** Too high, until repair has counted the entries that refer to each file. */
const UNCOUNTED = 2 ** 50

export interface FoundValueFile {
  /** Pages that were not found are holes, which cannot be read. */
  readonly file: ValueFile
  readonly isSound: boolean
  readonly logId: number
}

/** Takes the pages of what it finds. That includes files that are dead, and copies. */
export async function searchValueFiles(
  map: PageMap,
  native: NativeDevice,
): Promise<FoundValueFile[]> {
  const traces: ValueFileTrace[] = []
  for (const footer of map.valueFooters) {
    const trace = await ValueFileTrace.start(map, native, footer)
    if (trace) traces.push(trace)
  }
  for (let pass = 0, lost = traces; pass < MAX_PASSES && lost.length > 0; pass++) {
    const wanted = lost.flatMap((trace) => trace.missingChunks().map((chunk) => ({ trace, chunk })))
    const advanced = new Set<ValueFileTrace>()
    for (let page = 0; page < map.count && wanted.length > 0; page++) {
      const bytes = map.has(page) ? await map.read(page) : undefined
      for (const { trace, chunk } of bytes ? wanted : []) {
        if (trace.tryPage(chunk, page, bytes as Buffer)) advanced.add(trace)
      }
    }
    lost = [...advanced]
    for (const trace of lost) await trace.followNeighbours()
  }
  const found: FoundValueFile[] = []
  for (const trace of traces) found.push(await trace.finish())
  return found
}

/**
 * One file for each write: a sound one before a damaged one, and else the newest. Their ranges are
 * widened to leave no gap, so that entries whose values are gone are still counted for some file.
 */
export function chooseValueFiles(
  found: readonly FoundValueFile[],
  lastSequence: number,
): ValueFile[] {
  const chosen: ValueFile[] = []
  const best = found.toSorted(
    (a, b) => Number(b.isSound) - Number(a.isSound) || b.file.id - a.file.id,
  )
  for (const { file } of best) {
    const clashes = (other: ValueFile): boolean =>
      other.id === file.id ||
      (other.holds === file.holds &&
        other.firstSequence <= file.lastSequence &&
        file.firstSequence <= other.lastSequence)
    if (!chosen.some(clashes)) chosen.push(file)
  }
  const values = chosen.filter(({ holds }) => holds === 'values').sort(byFirstSequence)
  const widened = values.map((file, at) => ({
    ...file,
    firstSequence: (values[at - 1]?.lastSequence ?? 0) + 1,
    lastSequence:
      at === values.length - 1 ? Math.max(file.lastSequence, lastSequence) : file.lastSequence,
  }))
  return [...widened, ...chosen.filter(({ holds }) => holds !== 'values')]
}

type Chunk = ValueIndex['chunks'][number]

/** Owns what is known so far of where one file's pages are. Each known page has been verified. */
class ValueFileTrace {
  readonly #map: PageMap
  readonly #native: NativeDevice
  readonly #footer: Footer & { page: number }
  readonly #index: ValueIndex
  /** By the file's page, the device's. */
  readonly #known: (number | undefined)[]
  /** The first of each page, unless its checksum reaches into the next. */
  readonly #chunks: Chunk[]

  /** Undefined if the index cannot be read. It may start at the end of another zone. */
  static async start(
    map: PageMap,
    native: NativeDevice,
    footer: Footer & { page: number },
  ): Promise<ValueFileTrace | undefined> {
    const total = footer.size / PAGE
    const count = total - Math.floor(footer.dataSize / PAGE)
    let inZone = 1
    while (inZone < count && map.has(footer.page - inZone)) inZone++
    for (const end of inZone === count ? [0] : map.lastPagesOfZones()) {
      const known = new Array<number | undefined>(total).fill(undefined)
      for (let back = 0; back < count; back++) {
        const page = back < inZone ? footer.page - back : end - (back - inZone)
        known[total - 1 - back] = map.has(page) ? page : undefined
      }
      const index = await native.readValueIndex(describe(map, footer, known)).catch(passOverDamage)
      if (!index) continue
      const trace = new ValueFileTrace(map, native, footer, index, known)
      await trace.#tryOrigin()
      await trace.followNeighbours()
      return trace
    }
    return undefined
  }

  private constructor(
    map: PageMap,
    native: NativeDevice,
    footer: Footer & { page: number },
    index: ValueIndex,
    known: (number | undefined)[],
  ) {
    this.#map = map
    this.#native = native
    this.#footer = footer
    this.#index = index
    this.#known = known
    this.#chunks = index.chunks.filter(
      (chunk, at) =>
        (chunk.offset % PAGE) + CHECKSUM_SIZE <= PAGE &&
        pageOf(chunk) !== pageOf(index.chunks[at - 1] ?? { offset: -1 }),
    )
  }

  /** A few, spread over those whose page is not known. */
  missingChunks(): Chunk[] {
    const missing = this.#chunks.filter((chunk) => this.#known[pageOf(chunk)] === undefined)
    return missing.filter((_, at) => at % Math.ceil(missing.length / CHUNKS_PER_PASS) === 0)
  }

  /** Returns whether the device's `page`, which has these bytes, is where the chunk starts. */
  tryPage(chunk: Chunk, page: number, bytes: Buffer): boolean {
    if (bytes.readUInt32LE(chunk.offset % PAGE) !== chunk.checksum) return false
    this.#known[pageOf(chunk)] ??= page
    return true
  }

  /** Looks for each chunk where it would be if it lay in one extent with a known page before or after. */
  async followNeighbours(): Promise<void> {
    const byPage = new Map(this.#chunks.map((chunk) => [pageOf(chunk), chunk]))
    const pages = [...this.#known.keys()]
    for (const order of [pages.toReversed(), pages]) {
      let shift: number | undefined
      for (const at of order) {
        const chunk = byPage.get(at)
        if (chunk && shift !== undefined) await this.#try(chunk, at + shift)
        if (this.#known[at] !== undefined) shift = this.#known[at] - at
      }
    }
  }

  /** A page in which no chunk starts goes with its neighbour, and the checksums say with which. */
  async finish(): Promise<FoundValueFile> {
    const { chunks: _, origin: __, logId, ...contents } = this.#index
    let best: { found: FoundValueFile; pages: (number | undefined)[]; problems: number } | undefined
    for (const step of [1, -1]) {
      const pages = [...this.#known]
      this.#extend(pages, step)
      this.#extend(pages, -step)
      const file = {
        ...describe(this.#map, this.#footer, pages),
        ...contents,
        isFromLog: logId !== 0,
      }
      const problems = (await this.#native.examineValues(file)).problems.length
      if (!best || problems < best.problems)
        best = { found: { file, isSound: problems === 0, logId }, pages, problems }
      if (problems === 0) break
    }
    const { found, pages } = best as NonNullable<typeof best>
    this.#map.take(
      found.isSound ? (pages as number[]) : this.#known.filter((page) => page !== undefined),
    )
    return found
  }

  #extend(pages: (number | undefined)[], step: number): void {
    const unfound = new Set(this.#chunks.map(pageOf))
    for (let at = step > 0 ? 1 : pages.length - 2; at >= 0 && at < pages.length; at += step) {
      const page = (pages[at - step] ?? Number.NaN) + step
      if (!unfound.has(at) && this.#map.has(page)) pages[at] ??= page
    }
  }

  async #tryOrigin(): Promise<void> {
    for (const chunk of this.#chunks) {
      const [place] = partsOf({ extents: this.#index.origin }, chunk.offset, 1)
      if (place) await this.#try(chunk, this.#map.pageAt(place) ?? 0)
    }
  }

  async #try(chunk: Chunk, page: number): Promise<void> {
    if (this.#known[pageOf(chunk)] !== undefined || !this.#map.has(page)) return
    this.tryPage(chunk, page, await this.#map.read(page))
  }
}

function pageOf({ offset }: { offset: number }): number {
  return Math.floor(offset / PAGE)
}

function describe(
  map: PageMap,
  footer: Footer & { page: number },
  pages: readonly (number | undefined)[],
): ValueFile {
  const [near] = map.extentsOf([footer.page]) as [Extent]
  const extents: Extent[] = []
  for (let start = 0, end = 1; start < pages.length; start = end++) {
    const isHole = pages[start] === undefined
    while (end < pages.length && (pages[end] === undefined) === isHole) end++
    extents.push(
      ...(isHole
        ? [holeNear(near, (end - start) * PAGE)]
        : map.extentsOf(pages.slice(start, end) as number[])),
    )
  }
  const { id, size, dataSize } = footer
  return {
    ...{ id, size, dataSize, extents, liveSize: size, referencedBytes: UNCOUNTED, writtenAt: 0 },
    ...{
      holds: 'values',
      isFromLog: false,
      records: 0,
      recordBytes: 0,
      firstSequence: 0,
      lastSequence: 0,
    },
  }
}
