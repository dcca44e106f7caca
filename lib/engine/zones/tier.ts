import type { TaskGroup } from '../../concurrency/task-group.js'
import type { Extent } from '../../model/table.js'
import { isDead, type Zone } from '../../model/zone.js'
import { maxTableZones } from './budget.js'
import { Space } from './space.js'
import type { ZoneMap } from './zone-map.js'
import { type ZoneCommands, ZoneWriter } from './zone-writer.js'

/**
 * One device of a store: the state of its zones, the room that it has, and the commands to it. A full
 * zone is reset as soon as all of it is dead, unless the store has failed.
 */
export class Tier {
  readonly zones: ZoneMap
  readonly space: Space
  readonly writer: ZoneWriter
  /** Whether it is being removed: it takes no more tables, and those that it has are moved off. */
  draining = false
  readonly #tasks: TaskGroup
  readonly #commands: ZoneCommands

  constructor(zones: ZoneMap, commands: ZoneCommands, tasks: TaskGroup) {
    this.#tasks = tasks
    this.#commands = commands
    this.zones = zones
    this.space = new Space(zones, tasks.notify)
    this.writer = new ZoneWriter(zones, commands, maxTableZones(zones.geometry))
  }

  /** What it could still take if all that is dead were reclaimed. */
  get room(): number {
    return this.draining ? 0 : this.space.capacity - this.zones.liveBytes
  }

  release(extent: Extent): void {
    this.#resetIfDead(this.zones.release(extent))
  }

  finishZone(id: number): void {
    this.#tasks.track(this.writer.finish(id))
    this.#resetIfDead(this.zones.get(id))
  }

  resetZone(id: number): Promise<void> {
    return this.#tasks.track(this.writer.reset(id))
  }

  /** Takes a zone that the manifest no longer gives to the log. It is reset unless it has value files. */
  async takeFromLog(id: number): Promise<void> {
    const zone = this.zones.get(id)
    if (isDead(zone)) return this.resetZone(id)
    // The log's limit on active zones must not be held up by it.
    if (zone.state === 'open')
      await this.#tasks.track(this.#commands.finishZone(this.zones.device, id))
    this.zones.takeFromLog(id)
    this.#resetIfDead(this.zones.get(id))
    this.#tasks.notify()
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
    // Only the first open zones hold a slot of the active limit, so those are the ones to finish.
    for (const { id } of zones.open.slice(0, excess)) await this.#tasks.track(writer.finish(id))
  }

  #resetIfDead(zone: Zone): void {
    const isUnused = zone.use === 'tables' && zone.state === 'full' && isDead(zone)
    if (isUnused && !this.#tasks.failure) this.resetZone(zone.id)
  }
}
