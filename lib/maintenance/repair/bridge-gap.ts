// Finds the pages of a block that is split between extents. Nothing on the device says where an
// extent goes on, so this tries pages until the block's checksum is right.
import { multiply, shiftFactor } from './crc-math.js'
import { PAGE, type PageMap } from './page-map.js'

const FORWARD = shiftFactor(PAGE)
const BACKWARD = shiftFactor(-PAGE)
/** Any guess passes a 32-bit checksum once in 2^32 times, so there must be few. */
const MAX_GUESSES = 2 ** 17
const MAX_GUESSES_PER_PAGE = 64
const MAX_ENDING_PAGES = 2 ** 20
const MAX_COST = 64

/** The pages that are missing between the first and the last page of a block. */
export interface Gap {
  /** The page before the gap, and the checksum of the block up to its end. */
  readonly after: number
  readonly checksum: number
  readonly pages: number
  /** Pages that may follow the gap, each with the checksum that the block must have before it. */
  readonly endings: readonly { page: number; checksum: number }[]
}

export interface Bridge {
  /** Those of the gap, and then the ending. Undefined if none were found. */
  readonly pages: number[] | undefined
  /** Whether there were more ways to fill the gap than could be tried. */
  readonly gaveUp: boolean
  readonly guesses: number
}

/** The checksum of some bytes and then `page`, from that of the bytes. */
export function extendChecksum(map: PageMap, checksum: number, page: number): number {
  return (multiply(checksum, FORWARD) ^ map.checksumOf(page)) >>> 0
}

/** `loose` has the pages, ascending, at which an extent that lies wholly in the gap may start. */
export function bridgeGap(map: PageMap, gap: Gap, loose: readonly number[]): Bridge {
  return new GapSearch(map, gap, loose).run()
}

/**
 * Works backwards from each ending and forwards from the start, until the two meet. The forward
 * half may jump to other pages. Each jump has a cost, which is higher the less often the store lays
 * tables out that way, and the search deepens by cost.
 */
class GapSearch {
  readonly #map: PageMap
  readonly #gap: Gap
  readonly #loose: readonly number[]
  /** The first page of each stretch of loose ones, nearest after the gap's start first. */
  readonly #starts: number[]
  /** By `meetingPoint`: the ending whose extent can fill the rest of the gap. */
  readonly #endings = new Map<number, number>()
  readonly #path = new Set<number>()
  readonly #maxGuesses: number
  #guesses = 0
  #wasCutShort = false

  constructor(map: PageMap, gap: Gap, loose: readonly number[]) {
    this.#map = map
    this.#gap = gap
    this.#loose = loose
    const starts = loose.filter((page) => !map.isLoose(page - 1))
    this.#starts = [
      ...starts.filter((page) => page > gap.after),
      ...starts.filter((page) => page <= gap.after),
    ]
    this.#maxGuesses = MAX_GUESSES + MAX_GUESSES_PER_PAGE * gap.pages
  }

  run(): Bridge {
    const hasAllEndings = this.#gap.endings.every((ending) => this.#workBackFrom(ending))
    let pages: number[] | undefined
    for (let allowance = 0; this.#endings.size > 0 && allowance <= MAX_COST; allowance += 2) {
      this.#wasCutShort = false
      pages = this.#follow(this.#gap.after, this.#gap.checksum, allowance)
      if (pages || !this.#wasCutShort || this.#guesses > this.#maxGuesses) break
    }
    const gaveUp = !pages && (this.#wasCutShort || !hasAllEndings)
    return { pages, gaveUp, guesses: this.#guesses + this.#endings.size }
  }

  #workBackFrom(ending: Gap['endings'][number]): boolean {
    let { page, checksum } = ending
    for (let filled = this.#gap.pages; filled >= 0; filled--) {
      this.#endings.set(meetingPoint(filled, checksum), ending.page)
      if (!this.#map.isLoose(--page)) break
      checksum = multiply(checksum ^ this.#map.checksumOf(page), BACKWARD)
    }
    return this.#endings.size < MAX_ENDING_PAGES
  }

  /** Goes on from `last` through the pages behind it, then tries jumps from each on the way back. */
  #follow(last: number, checksum: number, allowance: number): number[] | undefined {
    const checksums = [checksum]
    let page = last
    for (let sum = checksum; ; checksums.push(sum)) {
      this.#guesses++
      const ending = this.#endings.get(meetingPoint(this.#path.size, sum))
      const pages = ending === undefined ? undefined : this.#joinTo(ending)
      if (pages) return pages
      if (this.#path.size === this.#gap.pages || !this.#isFree(page + 1)) break
      this.#path.add(++page)
      sum = extendChecksum(this.#map, sum, page)
    }
    for (; ; this.#path.delete(page--)) {
      const pages = this.#jump(page, checksums.pop() as number, allowance)
      if (pages || page === last) return pages
    }
  }

  #jump(from: number, checksum: number, allowance: number): number[] | undefined {
    if (this.#path.size === this.#gap.pages) return undefined
    // Extents mostly end, and start, where a zone or another table does.
    const leaving = this.#map.isLoose(from + 1) ? 4 : 1 / 16
    const toAnyPage = 4 + Math.log2(this.#loose.length)
    const choices = this.#starts.length + this.#loose.length
    for (let choice = 0, rank = 0; choice < choices; choice++) {
      const isStart = choice < this.#starts.length
      const page = (this.#starts[choice] ?? this.#loose[choice - this.#starts.length]) as number
      const left =
        allowance - leaving - (isStart ? Math.min(2 * Math.log2(rank + 1), toAnyPage) : toAnyPage)
      if (left < 0 || this.#guesses > this.#maxGuesses) {
        this.#wasCutShort = true
        return undefined
      }
      if (page === from + 1 || !this.#isFree(page)) continue
      rank++
      this.#path.add(page)
      const pages = this.#follow(page, extendChecksum(this.#map, checksum, page), left)
      if (pages) return pages
      this.#path.delete(page)
    }
    return undefined
  }

  #isFree(page: number): boolean {
    return this.#map.isLoose(page) && !this.#path.has(page)
  }

  #joinTo(ending: number): number[] | undefined {
    const count = this.#gap.pages - this.#path.size
    const rest = Array.from({ length: count + 1 }, (_, at) => ending - count + at)
    return rest.some((page) => this.#path.has(page)) ? undefined : [...this.#path, ...rest]
  }
}

function meetingPoint(filledPages: number, checksum: number): number {
  return filledPages * 2 ** 32 + checksum
}
