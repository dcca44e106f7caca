import { deadBytesIn, type Zone } from '../../model/zone.js'

const GRADES = 64

/** An index of the zones that cleaning could empty, kept in buckets by how much of each is live. */
export class ReclaimableZones {
  readonly #grades: Map<number, Zone>[] = []

  replace(before: Zone | undefined, after: Zone): void {
    if (before) this.#grades[gradeOf(before)]?.delete(before.id)
    const settled = after.state === 'full' && after.pendingBytes === 0
    if (!(settled && after.liveBytes > 0 && deadBytesIn(after) > 0)) return
    const grade = gradeOf(after)
    this.#grades[grade] = (this.#grades[grade] ?? new Map()).set(after.id, after)
  }

  /** Up to `count` zones, roughly the least live first. */
  best(count: number): Zone[] {
    const zones: Zone[] = []
    for (const grade of this.#grades) {
      for (const zone of grade?.values() ?? []) if (zones.push(zone) === count) return zones
    }
    return zones
  }
}

function gradeOf({ liveBytes, capacity }: Zone): number {
  return Math.floor((GRADES * liveBytes) / capacity)
}
