import type { Sizes } from '../../model/sizes.js'
import type { Extent } from '../../model/table.js'
import { runsOf } from '../../model/tree.js'
import type { CompactionContext } from '../../policy/compaction/policy.js'
import type { Outlook } from '../../policy/outlook.js'
import type { Policies } from '../../policy/policies.js'
import { InFlight } from '../in-flight.js'
import { Semaphore } from '../semaphore.js'
import { Tier } from '../zones/tier.js'
import type { ZoneMap } from '../zones/zone-map.js'
import type { Backend } from './backend.js'
import { Chronicle } from './chronicle.js'
import { type Entry, Ledger, type StoredTree } from './ledger.js'
import { askPolicy } from './policy-errors.js'

export interface WorkshopParts {
  readonly backend: Backend
  readonly policies: Policies
  readonly sizes: Sizes
  /** The store's own device, then its tiers from fast to slow. */
  readonly devices: readonly ZoneMap[]
  readonly stored: StoredTree
}

const NO_RUNS: ReadonlySet<number> = new Set()

/** What all jobs share. It keeps the order: data durable, edit durable, readers gone, reset. */
export class Workshop {
  readonly backend: Backend
  readonly policies: Policies
  readonly sizes: Sizes
  readonly tiers: Tier[]
  /** The first tier, which also has the log and the manifest. */
  readonly home: Tier
  readonly ledger: Ledger
  readonly chronicle = new Chronicle()
  /** As `Outlook.merging`. */
  readonly merging = new Set<number>()
  /** Held for one step of a merge, so that an urgent job overtakes a deep one between tables. */
  readonly processors: Semaphore
  /** Commits, writes and resets: what may yet free space without a new job. */
  readonly commands = new InFlight()
  /** The first error. After it, nothing more is started. */
  failure: Error | undefined

  readonly #onChange: () => void
  readonly #held = new Map<Extent, { holders: number; discarded: boolean }>()

  constructor({ backend, policies, sizes, devices, stored }: WorkshopParts, onChange: () => void) {
    this.backend = backend
    this.policies = policies
    this.sizes = Object.freeze(sizes)
    this.tiers = devices.map((zones) => new Tier(this, zones, onChange))
    this.home = this.tiers[0] as Tier
    this.ledger = new Ledger(stored, (extent) => this.tierOf(extent).zones, backend)
    this.processors = new Semaphore(backend.threads)
    this.#onChange = onChange
  }

  /** The bytes of tables that all devices together can hold. */
  get capacity(): number {
    return this.sum(({ space, draining }) => (draining ? 0 : space.capacity))
  }

  get room(): number {
    return this.capacity - this.sum(({ zones }) => zones.liveBytes)
  }

  /** Whether something is copying extents, which frees space when it ends. */
  get isHolding(): boolean {
    return this.#held.size > 0
  }

  sum(of: (tier: Tier) => number): number {
    return this.tiers.reduce((total, tier) => total + of(tier), 0)
  }

  /** What compaction needs beyond the live tables in order to go on. */
  headroom(largestEntry = 0): number {
    const tables = runsOf(this.ledger.tree).map((run) => run.largestTableSize)
    const forOneMerge = 3 * Math.max(largestEntry, ...tables) + 3 * this.sizes.tableSize
    return this.tiers.length * forOneMerge + this.capacity / 50
  }

  tierOf({ device }: Pick<Extent, 'device'>): Tier {
    return this.tiers.find(({ zones }) => zones.device === device) as Tier
  }

  compactionContext(busy: ReadonlySet<number> = NO_RUNS): CompactionContext {
    const { sizes, ledger, chronicle, backend } = this
    const capacity = this.capacity - this.headroom()
    return {
      ...sizes,
      tree: ledger.tree,
      history: chronicle.history,
      now: backend.now(),
      busy,
      capacity,
    }
  }

  outlook({ zones }: Tier): Outlook {
    return {
      ...this.sizes,
      zoneCapacity: zones.geometry.zoneCapacity,
      tree: this.ledger.tree,
      history: this.chronicle.history,
      merging: new Set(this.merging),
      turnOf: (table) =>
        askPolicy('compaction', () =>
          this.policies.compaction.turnOf?.(table, this.compactionContext()),
        ) ?? Infinity,
    }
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

  async syncExtents(extents: readonly Extent[]): Promise<void> {
    for (const { zones } of this.tiers) {
      const ids = new Set(
        extents.flatMap(({ device, zone }) => (device === zones.device ? zone : [])),
      )
      if (ids.size > 0) await this.background(this.backend.sync(zones.device, [...ids]))
    }
  }

  commit(entry: Entry): Promise<void> {
    if (this.failure) return Promise.reject(this.failure)
    const committed = this.ledger.commit(entry).then((freed) => this.discard(freed))
    this.#onChange()
    return this.background(committed)
  }

  /** Gives up pending extents that nothing refers to. */
  discard(extents: readonly Extent[]): void {
    for (const extent of extents) {
      const hold = this.#held.get(extent)
      if (hold) hold.discarded = true
      else this.tierOf(extent).release(extent)
    }
  }

  /** Keeps extents of the tree readable, whatever becomes of their tables, until the result is called. */
  hold(extents: readonly Extent[]): () => void {
    const holds = extents.map((extent) => {
      const hold = this.#held.get(extent) ?? { holders: 0, discarded: false }
      hold.holders++
      this.#held.set(extent, hold)
      return { extent, hold }
    })
    return () => {
      for (const { extent, hold } of holds.splice(0)) {
        if (--hold.holders > 0) continue
        this.#held.delete(extent)
        if (hold.discarded) this.discard([extent])
      }
      this.#onChange()
    }
  }
}
