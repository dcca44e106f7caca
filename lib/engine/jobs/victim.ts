import { minBy } from '../../model/min-by.js'
import { deadBytesIn, roomIn, type Zone } from '../../model/zone.js'
import { askPolicy, illegalAnswer } from './policy-errors.js'
import type { Workshop } from './workshop.js'

/** How much the store wants dead space back, beyond what writes need. */
export type Tidiness = 'busy' | 'idle' | 'thorough'

/** Cleaning that nothing waits for leaves a zone alone if it would win less than this share. */
const MIN_GAIN = 0.05

/** Decides whether cleaning is due, and asks the policy where. */
export class VictimPicker {
  readonly #shop: Workshop
  #belowThreshold = false

  constructor(shop: Workshop) {
    this.#shop = shop
  }

  pick(tidiness: Tidiness): Zone | undefined {
    const { zones, space, commands } = this.#shop
    // What is in flight may free a zone with no copying.
    const needed = (space.waiting > 0 && commands.count === 0) || tidiness === 'thorough'
    const wasteful = this.#wastesDisk(tidiness)
    if (!(this.#crossedThreshold() || needed || wasteful)) return undefined

    const room = space.available(true)
    const minGain = needed ? 0 : MIN_GAIN * zones.geometry.zoneCapacity
    const isWorthIt = (zone: Zone): boolean =>
      deadBytesIn(zone) > minGain && zone.liveBytes + roomIn(zone) <= Math.max(room, roomIn(zone))
    const full = zones.reclaimable.filter(isWorthIt)
    if (full.length > 0) {
      return this.#ask(full) ?? (needed ? minBy(full, (zone) => zone.liveBytes) : undefined)
    }
    if (!needed && !(wasteful && tidiness === 'idle')) return undefined
    const open = zones.open.filter((zone) => zone.pendingBytes === 0 && isWorthIt(zone))
    return minBy(open, (zone) => -deadBytesIn(zone))
  }

  #ask(candidates: Zone[]): Zone | undefined {
    const { policies, sizes, ledger, zones } = this.#shop
    const victim = askPolicy('cleaning', () =>
      policies.cleaning.pickVictim({ ...sizes, zones: candidates.slice(), tree: ledger.tree }),
    )
    if (victim === undefined) return undefined
    if (victim !== zones.get(victim?.id) || !candidates.includes(victim)) {
      throw illegalAnswer('cleaning', 'the victim must be one of `zones`')
    }
    return victim
  }

  #crossedThreshold(): boolean {
    const { policies, space, zones } = this.#shop
    const { start = 0, stop = start } = policies.cleaning
    if (stop === 0 || zones.geometry.growable) return false
    const free = space.available() / space.capacity
    this.#belowThreshold = free < (this.#belowThreshold ? stop : start)
    return this.#belowThreshold
  }

  /** A growable device never fills, but its dead bytes take up a disk that others share. */
  #wastesDisk(tidiness: Tidiness): boolean {
    const { geometry, deadBytes, liveBytes } = this.#shop.zones
    if (!geometry.growable) return false
    return tidiness === 'busy'
      ? deadBytes > liveBytes / 2 + 8 * geometry.zoneCapacity
      : deadBytes > liveBytes / 16 + geometry.zoneCapacity
  }
}
