import type { Extent } from '../../model/table.js'
import { isDead, type Zone } from '../../model/zone.js'
import type { Workshop } from '../jobs/workshop.js'
import { maxTableZones } from './budget.js'
import { Space } from './space.js'
import type { ZoneMap } from './zone-map.js'
import { ZoneWriter } from './zone-writer.js'

/** One device of a store, with its own accounts and budgets. */
export class Tier {
  readonly zones: ZoneMap
  readonly space: Space
  readonly writer: ZoneWriter
  /** It takes no more tables, and those that it has are moved off. */
  draining = false
  readonly #shop: Workshop

  constructor(shop: Workshop, zones: ZoneMap, onWait: () => void) {
    this.#shop = shop
    this.zones = zones
    this.space = new Space(zones, onWait)
    this.writer = new ZoneWriter(zones, shop.backend, maxTableZones(zones.geometry))
  }

  /** What it could still take if all that is dead were reclaimed. */
  get room(): number {
    return this.draining ? 0 : this.space.capacity - this.zones.liveBytes
  }

  release(extent: Extent): void {
    this.#resetIfDead(this.zones.release(extent))
  }

  finishZone(id: number): void {
    this.#shop.background(this.writer.finish(id))
    this.#resetIfDead(this.zones.get(id))
  }

  resetZone(id: number): Promise<void> {
    return this.#shop.background(this.writer.reset(id))
  }

  #resetIfDead(zone: Zone): void {
    if (zone.state === 'full' && isDead(zone) && !this.#shop.failure) this.resetZone(zone.id)
  }
}
