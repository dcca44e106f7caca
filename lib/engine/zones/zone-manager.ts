import type { TaskGroup } from '../../concurrency/task-group.js'
import type { Sizes } from '../../model/sizes.js'
import type { Extent } from '../../model/table.js'
import { type AccountedTree, SpaceAccount } from './account.js'
import { Tier } from './tier.js'
import type { ZoneMap } from './zone-map.js'
import type { ZoneCommands } from './zone-writer.js'

export interface ZoneManagerParts {
  /** The store's own device, then its tiers from fast to slow. */
  readonly maps: readonly ZoneMap[]
  readonly sizes: Sizes
  readonly versions: AccountedTree
  readonly commands: ZoneCommands
  readonly tasks: TaskGroup
  /** How many zones the manifest's present generation has. */
  readonly manifestZones?: number
}

/**
 * Owns the zones of all of a store's devices, and the account of their space. An extent that is pinned
 * keeps its zone from being reset, even after its table has left the tree.
 */
export class ZoneManager {
  /** One for each device, from fast to slow. */
  readonly tiers: Tier[]
  /** The first tier, which also has the log and the manifest. */
  readonly home: Tier
  readonly account: SpaceAccount

  readonly #commands: ZoneCommands
  readonly #tasks: TaskGroup
  readonly #pins = new Map<Extent, { count: number; isReleased: boolean }>()
  /** Each sync that is in flight, with its zones. */
  readonly #syncs = new Map<Promise<void>, ReadonlySet<number>>()

  constructor({ maps, sizes, versions, commands, tasks, manifestZones }: ZoneManagerParts) {
    this.#commands = commands
    this.#tasks = tasks
    this.tiers = maps.map((map) => new Tier(map, commands, tasks))
    this.home = this.tiers[0] as Tier
    this.account = new SpaceAccount(this.tiers, sizes, versions)
    this.account.budgetManifest(manifestZones)
  }

  /** Whether something is copying extents, which may free space when it ends. */
  get hasPins(): boolean {
    return this.#pins.size > 0
  }

  /** Extents that only a pin keeps. */
  get pinnedOutsideTree(): Extent[] {
    return [...this.#pins].flatMap(([extent, { isReleased }]) => (isReleased ? extent : []))
  }

  /** How many jobs wait for space, on any device. */
  get waitingJobs(): number {
    return this.sum(({ space }) => space.waiting)
  }

  sum(of: (tier: Tier) => number): number {
    return this.tiers.reduce((total, tier) => total + of(tier), 0)
  }

  tierOf({ device }: Pick<Extent, 'device'>): Tier {
    return this.tiers.find(({ zones }) => zones.device === device) as Tier
  }

  /** Makes what was written to these extents durable. */
  async sync(extents: readonly Extent[]): Promise<void> {
    for (const { zones } of this.tiers) {
      const ids = new Set(
        extents.flatMap(({ device, zone }) => (device === zones.device ? zone : [])),
      )
      if (ids.size > 0) await this.#sync(zones.device, ids)
    }
  }

  /** Counts extents as dead, and resets full zones that have nothing else. Nothing may refer to them. */
  release(extents: readonly Extent[]): void {
    for (const extent of extents) {
      const pin = this.#pins.get(extent)
      if (pin) pin.isReleased = true
      else this.tierOf(extent).release(extent)
    }
  }

  /** Keeps extents of the tree readable, whatever becomes of their tables, until the result is called. */
  pin(extents: readonly Extent[]): () => void {
    const pins = extents.map((extent) => {
      const pin = this.#pins.get(extent) ?? { count: 0, isReleased: false }
      pin.count++
      this.#pins.set(extent, pin)
      return { extent, pin }
    })
    return () => {
      for (const { extent, pin } of pins.splice(0)) {
        if (--pin.count > 0) continue
        this.#pins.delete(extent)
        if (pin.isReleased) this.release([extent])
      }
      this.#tasks.notify()
    }
  }

  /**
   * Linux reports a lost write to only one of the syncs of a file. So a sync succeeds only if those
   * that overlap it on the same zones do too.
   */
  async #sync(device: number, zones: ReadonlySet<number>): Promise<void> {
    const sync = this.#tasks.track(this.#commands.sync(device, [...zones]))
    this.#syncs.set(sync, zones)
    await sync.finally(() => this.#syncs.delete(sync))
    for (const [other, theirs] of [...this.#syncs]) {
      if ([...zones].some((zone) => theirs.has(zone))) await other
    }
  }
}
