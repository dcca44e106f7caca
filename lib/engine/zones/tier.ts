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

  /**
   * Takes a new survey after a failure, with no command in flight. Resets the zones that hold nothing
   * needed, and finishes open ones beyond the budget.
   */
  async restart(surveyed: readonly Zone[]): Promise<void> {
    const { zones, writer } = this
    zones.replaceAll(surveyed)
    writer.restart()
    for (const { id, use, state } of surveyed) {
      if (!use && state !== 'empty') await this.resetZone(id)
    }
    const excess = Math.max(0, zones.open.length - maxTableZones(zones.geometry))
    // The first ones have the slots, which the others are waiting for.
    for (const { id } of zones.open.slice(0, excess)) await this.#shop.background(writer.finish(id))
  }

  #resetIfDead(zone: Zone): void {
    if (zone.state === 'full' && isDead(zone) && !this.#shop.failure) this.resetZone(zone.id)
  }
}
