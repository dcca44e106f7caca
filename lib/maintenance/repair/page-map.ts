import { addon } from '../../addon.js'
import type { Device } from '../../device/device.js'
import { TABLE_ALIGNMENT } from '../../model/sizes.js'
import type { Extent } from '../../model/table.js'
import { passOverDamage } from './damage.js'
import { type Footer, parseFooter, parseHeader } from './table-layout.js'

/** Tables are split only between pages of this size. */
export const PAGE = TABLE_ALIGNMENT
const PAGES_PER_READ = 64
const CACHED_READS = 256

const State = { absent: 0, loose: 1, taken: 2, unreadable: 3 } as const

/**
 * The written pages of one device, numbered through all its zones. An unused number parts one zone
 * from the next, so pages with consecutive numbers are in one zone. A page is **loose** until it is
 * known to belong to a table. The map takes five bytes a page.
 */
export class PageMap {
  readonly headers: { id: number; page: number }[] = []
  readonly footers: (Footer & { page: number })[] = []
  readonly valueFooters: (Footer & { page: number })[] = []
  readonly count: number

  readonly #device: Device
  readonly #number: number
  readonly #zones: { zone: number; first: number; pages: number }[] = []
  readonly #states: Uint8Array
  readonly #checksums: Uint32Array
  readonly #cache = new Map<number, Buffer>()

  /** Reads all of a device. `number` is what extents call it. */
  static async scan(device: Device, number: number): Promise<PageMap> {
    const written = (await device.report()).map(({ state, written }) =>
      state === 'conventional' ? 0 : written,
    )
    const map = new PageMap(device, number, written)
    for (const { first, pages } of map.#zones) {
      map.#states.fill(State.loose, first, first + pages)
      for (let page = first; page < first + pages; page++) map.#survey(page, await map.read(page))
    }
    return map
  }

  private constructor(device: Device, number: number, written: readonly number[]) {
    this.#device = device
    this.#number = number
    let first = 1
    for (const [zone, bytes] of written.entries()) {
      const pages = Math.floor(bytes / PAGE)
      if (pages === 0) continue
      this.#zones.push({ zone, first, pages })
      first += pages + 1
    }
    this.count = first
    this.#states = new Uint8Array(first)
    this.#checksums = new Uint32Array(first)
  }

  isLoose(page: number): boolean {
    return this.#states[page] === State.loose
  }

  /** Whether the `count` pages from `first` on exist, and so are in one zone. */
  has(first: number, count = 1): boolean {
    if (!this.#states[first]) return false
    const zone = this.#zoneOf(first)
    return first + count <= zone.first + zone.pages
  }

  /** Undefined if nothing is written there. */
  pageAt({ zone, offset }: Pick<Extent, 'zone' | 'offset'>): number | undefined {
    const found = this.#zones.find((written) => written.zone === zone)
    return found && offset < found.pages * PAGE
      ? found.first + Math.floor(offset / PAGE)
      : undefined
  }

  lastPagesOfZones(): number[] {
    return this.#zones.map(({ first, pages }) => first + pages - 1)
  }

  take(pages: Iterable<number>): void {
    for (const page of pages) if (this.isLoose(page)) this.#states[page] = State.taken
  }

  loosePages(): number[] {
    return this.#pagesIn(State.loose)
  }

  /** Those that the device failed to read. */
  unreadablePages(): number[] {
    return this.#pagesIn(State.unreadable)
  }

  /** The page's CRC32C, with a seed of 0. */
  checksumOf(page: number): number {
    return this.#checksums[page] as number
  }

  /** Requires that the page exists. One that cannot be read gives zeros. */
  async read(page: number): Promise<Buffer> {
    const { zone, first, pages } = this.#zoneOf(page)
    const start = page - ((page - first) % PAGES_PER_READ)
    let bytes = this.#cache.get(start)
    if (!bytes) {
      const count = Math.min(PAGES_PER_READ, first + pages - start)
      bytes = await this.#readPages(zone, start - first, count, start)
      if (this.#cache.size === CACHED_READS) this.#cache.clear()
      this.#cache.set(start, bytes)
    }
    return bytes.subarray((page - start) * PAGE, (page - start + 1) * PAGE)
  }

  /** Where these pages lie, in order. */
  extentsOf(pages: readonly number[]): Extent[] {
    const extents: Extent[] = []
    for (let start = 0, end = 1; start < pages.length; start = end++) {
      const page = pages[start] as number
      while (pages[end] === page + end - start) end++
      const { zone, first } = this.#zoneOf(page)
      const [offset, length] = [(page - first) * PAGE, (end - start) * PAGE]
      extents.push({ device: this.#number, zone, offset, length })
    }
    return extents
  }

  #survey(page: number, bytes: Buffer): void {
    this.#checksums[page] = addon.crc32c(bytes, 0)
    const [id, footer] = [parseHeader(bytes), parseFooter(bytes)]
    if (id !== undefined) this.headers.push({ id, page })
    if (footer) this.footers.push({ ...footer, page })
    const valueFooter = parseFooter(bytes, 'ZLVB')
    if (valueFooter) this.valueFooters.push({ ...valueFooter, page })
    if (id !== undefined || footer || valueFooter) this.take([page])
  }

  /** One bad sector must not take its neighbours with it. */
  async #readPages(zone: number, index: number, count: number, page: number): Promise<Buffer> {
    try {
      return await this.#device.native.read(zone, index * PAGE, count * PAGE)
    } catch (error) {
      passOverDamage(error)
      if (count === 1) {
        this.#states[page] = State.unreadable
        return Buffer.alloc(PAGE)
      }
      const parts: Buffer[] = []
      for (let at = 0; at < count; at++)
        parts.push(await this.#readPages(zone, index + at, 1, page + at))
      return Buffer.concat(parts)
    }
  }

  #pagesIn(state: number): number[] {
    const pages: number[] = []
    for (let page = this.#states.indexOf(state); page >= 0; ) {
      pages.push(page)
      page = this.#states.indexOf(state, page + 1)
    }
    return pages
  }

  #zoneOf(page: number): { zone: number; first: number; pages: number } {
    let [low, high] = [0, this.#zones.length - 1]
    while (low < high) {
      const middle = (low + high + 1) >>> 1
      if ((this.#zones[middle]?.first as number) <= page) low = middle
      else high = middle - 1
    }
    return this.#zones[low] as { zone: number; first: number; pages: number }
  }
}
