import type { Sizes } from '../../model/sizes.js'
import type { Extent } from '../../model/table.js'
import type { Zone } from '../../model/zone.js'
import type { Policies } from '../../policy/policies.js'
import { InFlight } from '../in-flight.js'
import { Semaphore } from '../semaphore.js'
import { maxTableZones } from '../zones/budget.js'
import { Space } from '../zones/space.js'
import type { ZoneMap } from '../zones/zone-map.js'
import { ZoneWriter } from '../zones/zone-writer.js'
import type { Backend } from './backend.js'
import { type Entry, Ledger, type StoredTree } from './ledger.js'

export interface WorkshopParts {
  readonly backend: Backend
  readonly policies: Policies
  readonly sizes: Sizes
  readonly zones: ZoneMap
  readonly stored: StoredTree
}

/** What all jobs share. It keeps the order: data durable, edit durable, readers gone, reset. */
export class Workshop {
  readonly backend: Backend
  readonly policies: Policies
  readonly sizes: Sizes
  readonly zones: ZoneMap
  readonly ledger: Ledger
  readonly space: Space
  readonly writer: ZoneWriter
  /** Held for one step of a merge, so that an urgent job overtakes a deep one between tables. */
  readonly processors: Semaphore
  /** Commits, writes and resets: what may yet free space without a new job. */
  readonly commands = new InFlight()
  /** The first error. After it, nothing more is started. */
  failure: Error | undefined

  readonly #onChange: () => void

  constructor({ backend, policies, sizes, zones, stored }: WorkshopParts, onChange: () => void) {
    this.backend = backend
    this.policies = policies
    this.sizes = Object.freeze(sizes)
    this.zones = zones
    this.ledger = new Ledger(stored, zones, backend)
    this.space = new Space(zones, sizes, onChange)
    this.writer = new ZoneWriter(zones, backend, maxTableZones(zones.geometry))
    this.processors = new Semaphore(backend.threads)
    this.#onChange = onChange
  }

  fail(error: unknown): void {
    this.failure ??= error instanceof Error ? error : new Error(String(error))
    this.#onChange()
  }

  /** Returns `command`, whose failure is the store's. */
  background<T>(command: Promise<T>): Promise<T> {
    this.commands.track(command).then(this.#onChange, (error) => this.fail(error))
    return command
  }

  syncExtents(extents: readonly Extent[]): Promise<void> {
    const zones = [...new Set(extents.map(({ zone }) => zone))]
    return zones.length > 0 ? this.background(this.backend.sync(zones)) : Promise.resolve()
  }

  commit(entry: Entry): Promise<void> {
    if (this.failure) return Promise.reject(this.failure)
    const committed = this.ledger.commit(entry).then((freed) => this.discard(freed))
    this.#onChange()
    return this.background(committed)
  }

  /** Gives up pending extents that nothing refers to. */
  discard(extents: readonly Extent[]): void {
    for (const extent of extents) this.#resetIfDead(this.zones.release(extent))
  }

  finishZone(id: number): void {
    this.background(this.writer.finish(id))
    this.#resetIfDead(this.zones.get(id))
  }

  resetZone(id: number): Promise<void> {
    return this.background(this.writer.reset(id))
  }

  #resetIfDead({ id, state, liveBytes, pendingBytes }: Zone): void {
    if (state === 'full' && liveBytes + pendingBytes === 0 && !this.failure) this.resetZone(id)
  }
}
