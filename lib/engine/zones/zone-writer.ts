import { Semaphore } from '../../concurrency/semaphore.js'
import type { Extent } from '../../model/table.js'
import type { ZoneMap } from './zone-map.js'

/** Commands to a store's devices, which are numbered as extents name them. */
export interface ZoneCommands {
  finishZone(device: number, zone: number): Promise<void>
  resetZone(device: number, zone: number): Promise<void>
  /** Makes what was written to these zones durable. */
  sync(device: number, zones: readonly number[]): Promise<void>
}

/**
 * Orders the commands to table zones: one at a time for each zone, and within the limit on active
 * zones. The map counts bytes as written when they are allocated, before the device has them. So a new
 * zone may have to wait until one that is full on the map is full on the device too. That needs only
 * writes that have already been queued, so the wait always ends.
 */
export class ZoneWriter {
  resets = 0
  resetsWithoutCopy = 0
  /** Capacity that was given up by finishing zones early. */
  finishedBytes = 0
  /** Bytes that the map counts as written, and the device has yet to take. */
  appendingBytes = 0

  readonly #zones: ZoneMap
  readonly #commands: ZoneCommands
  readonly #maxActive: number
  #slots: Semaphore
  /** Each active zone's last command. */
  readonly #tails = new Map<number, Promise<void>>()
  readonly #cleaned = new Set<number>()

  constructor(zones: ZoneMap, commands: ZoneCommands, maxActive: number) {
    this.#zones = zones
    this.#commands = commands
    this.#maxActive = maxActive
    this.#slots = this.#takeSlots()
  }

  /** Starts afresh from the map, after a failure. No command may be in flight. */
  restart(): void {
    this.#tails.clear()
    this.#slots = this.#takeSlots()
  }

  /** To be called in the order in which the extents were allocated. */
  append(extent: Extent, write: () => Promise<void>): Promise<void> {
    const { zone, offset, length } = extent
    if (offset === 0) this.#tails.set(zone, this.#slots.acquire())
    this.appendingBytes += length
    const endsZone = offset + length === this.#zones.geometry.zoneCapacity
    return this.#run(zone, write, endsZone).finally(() => {
      this.appendingBytes -= length
    })
  }

  finish(zone: number): Promise<void> {
    const { capacity, written } = this.#zones.get(zone)
    this.finishedBytes += capacity - written
    this.#zones.finish(zone)
    return this.#run(zone, () => this.#commands.finishZone(this.#zones.device, zone), true)
  }

  /** Says that live data was copied out of a zone to bring about its next reset. */
  markCleaned(zone: number): void {
    this.#cleaned.add(zone)
  }

  async reset(zone: number): Promise<void> {
    const { state, use } = this.#zones.get(zone)
    if (state === 'unusable') return
    const heldSlot = state === 'open' && use === 'tables'
    this.#zones.retire(zone)
    await this.#run(zone, () => this.#commands.resetZone(this.#zones.device, zone), heldSlot)
    this.#zones.markReset(zone)
    this.resets++
    if (!this.#cleaned.delete(zone)) this.resetsWithoutCopy++
  }

  #takeSlots(): Semaphore {
    const slots = new Semaphore(this.#maxActive)
    for (const { id } of this.#zones.open) this.#tails.set(id, slots.acquire())
    return slots
  }

  #run(zone: number, command: () => Promise<void>, endsActivity: boolean): Promise<void> {
    const tail = this.#tails.get(zone)?.then(command) ?? command()
    this.#tails.set(zone, tail)
    const ended = (): void => {
      if (endsActivity) this.#slots.release()
      if (this.#tails.get(zone) === tail && this.#zones.get(zone).state !== 'open') {
        this.#tails.delete(zone)
      }
    }
    tail.then(ended, ended)
    return tail
  }
}
