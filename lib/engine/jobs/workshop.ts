import type { Sizes } from '../../model/sizes.js'
import type { Extent } from '../../model/table.js'
import type { CompactionContext } from '../../policy/compaction/policy.js'
import type { LifetimeContext } from '../../policy/lifetime-context.js'
import type { Policies } from '../../policy/policies.js'
import { InFlight } from '../in-flight.js'
import { Semaphore } from '../semaphore.js'
import { SpaceAccount } from '../zones/account.js'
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
  readonly account: SpaceAccount
  readonly chronicle = new Chronicle()
  /** As `LifetimeContext.merging`. */
  readonly merging = new Set<number>()
  /** Held for one step of a merge, so that an urgent job overtakes a deep one between tables. */
  readonly processors: Semaphore
  /** Commits, writes and resets: what may yet free space without a new job. */
  readonly commands = new InFlight()
  /** The first error. Nothing is started until it is cleared. */
  failure: Error | undefined

  readonly #onChange: () => void
  readonly #held = new Map<Extent, { holders: number; discarded: boolean }>()
  readonly #syncs = new Map<Promise<void>, ReadonlySet<number>>()

  constructor({ backend, policies, sizes, devices, stored }: WorkshopParts, onChange: () => void) {
    this.backend = backend
    this.policies = policies
    this.sizes = Object.freeze(sizes)
    this.tiers = devices.map((zones) => new Tier(this, zones, onChange))
    this.home = this.tiers[0] as Tier
    this.ledger = new Ledger(stored, devices, backend)
    this.account = new SpaceAccount(this.tiers, sizes, this.ledger)
    this.processors = new Semaphore(backend.threads)
    this.#onChange = onChange
  }

  /** Whether something is copying extents, which frees space when it ends. */
  get isHolding(): boolean {
    return this.#held.size > 0
  }

  sum(of: (tier: Tier) => number): number {
    return this.tiers.reduce((total, tier) => total + of(tier), 0)
  }

  headroom(): number {
    return this.account.headroom()
  }

  /** What has left the tree and must not be erased yet. With no job running, nothing else is pending. */
  get pendingExtents(): Extent[] {
    const held = [...this.#held].flatMap(([extent, { discarded }]) => (discarded ? extent : []))
    return [...this.ledger.leaving, ...held]
  }

  tierOf({ device }: Pick<Extent, 'device'>): Tier {
    return this.tiers.find(({ zones }) => zones.device === device) as Tier
  }

  compactionContext(busy: ReadonlySet<number> = NO_RUNS): CompactionContext {
    const { sizes, ledger, chronicle, backend } = this
    const capacity = this.account.capacity - this.account.headroom()
    return {
      ...sizes,
      tree: ledger.tree,
      history: chronicle.history,
      now: backend.now(),
      busy,
      capacity,
    }
  }

  outlook({ zones }: Tier): LifetimeContext {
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
      if (ids.size > 0) await this.#sync(zones.device, ids)
    }
  }

  /** Linux reports a lost write to one sync of a file only, so each also answers for those beside it. */
  async #sync(device: number, zones: ReadonlySet<number>): Promise<void> {
    const sync = this.background(this.backend.sync(device, [...zones]))
    this.#syncs.set(sync, zones)
    await sync.finally(() => this.#syncs.delete(sync))
    for (const [other, theirs] of [...this.#syncs]) {
      if ([...zones].some((zone) => theirs.has(zone))) await other
    }
  }

  commit(entry: Entry): Promise<void> {
    if (this.failure) return Promise.reject(this.failure)
    const committed = this.ledger.commit(entry).then((freed) => this.discard(freed))
    this.account.budgetManifest()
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
