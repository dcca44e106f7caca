import type { History, TableUse } from '../../model/history.js'
import type { Sizes } from '../../model/sizes.js'
import { freezeTable, type Table } from '../../model/table.js'
import { LEVEL_COUNT, type Tree } from '../../model/tree.js'
import { askPolicy } from '../../policy/ask.js'
import type { CompactionContext, CompactionPolicy } from '../../policy/compaction/policy.js'
import type { LifetimeContext } from '../../policy/lifetime-context.js'
import type { Heat } from '../../policy/tiering/heat.js'
import type { SpaceAccount } from '../zones/account.js'
import type { Tier } from '../zones/tier.js'

/** How much each table's death moves the mean lifetime of its level. */
const WEIGHT = 1 / 64
const RECENT_FLUSHES = 16
const TRAFFIC_HALF_LIFE_MS = 5000
const NO_RUNS: ReadonlySet<number> = new Set()

export interface PolicyInputsParts {
  readonly versions: { readonly tree: Tree; readonly fileSet: { readonly liveBytes: number } }
  readonly zones: { readonly account: SpaceAccount; readonly home: Tier }
  readonly policies: { readonly compaction: CompactionPolicy }
  readonly sizes: Sizes
  readonly backend: { now(): number }
}

/**
 * Builds the contexts that policies are given, and owns the history in them. A policy may be a
 * user's, so all that it sees is frozen or a copy.
 */
export class PolicyInputs {
  history: History = Object.freeze({
    flushes: 0,
    compactions: 0,
    deaths: 0,
    passiveLifetimes: Object.freeze(new Array(LEVEL_COUNT).fill(undefined)),
    recentFlushes: Object.freeze([]),
    readShare: 0,
    use: new Map(),
  })
  /** Empty unless the store has tiers. */
  heat: Heat = new Map()

  readonly #parts: PolicyInputsParts
  /** The ids of the tables that compactions are reading. */
  readonly #merging = new Set<number>()
  /** What policies get. A merge may read thousands of tables, so one copy serves all its outputs. */
  #mergingCopy: ReadonlySet<number> = new Set()
  #traffic = { reads: 0, writes: 0, time: 0 }

  constructor(parts: PolicyInputsParts) {
    this.#parts = parts
  }

  /** `busy` has the ids of the runs that the policy may not pick. */
  compactionContext(
    busy = NO_RUNS,
    canStart: CompactionContext['canStart'] = () => true,
  ): CompactionContext {
    const { sizes, versions, zones, backend } = this.#parts
    const separatedBytes = versions.fileSet.liveBytes
    const sharesDisk = zones.home.zones.geometry.growable
    const capacity = zones.account.capacity - zones.account.headroom() - separatedBytes
    const { history } = this
    return {
      tableSize: sizes.tableSize,
      writeBufferSize: sizes.writeBufferSize,
      zoneCapacity: sizes.zoneCapacity,
      tree: versions.tree,
      history,
      now: backend.now(),
      busy,
      canStart,
      capacity,
      separatedBytes,
      sharesDisk,
    }
  }

  /** What placement and cleaning may know, to predict when the tables on a device will die. */
  lifetimeContext({ zones }: Tier): LifetimeContext {
    const { sizes, versions, policies } = this.#parts
    return {
      ...sizes,
      zoneCapacity: zones.geometry.zoneCapacity,
      tree: versions.tree,
      history: this.history,
      merging: this.#mergingCopy,
      turnOf: (table) =>
        askPolicy('compaction', () =>
          policies.compaction.turnOf?.(table, this.compactionContext()),
        ) ?? Infinity,
    }
  }

  noteFlush(tables: readonly Table[]): void {
    const { flushes, recentFlushes } = this.history
    const latest = Object.freeze(tables.map(freezeTable))
    this.#update({
      flushes: flushes + 1,
      recentFlushes: Object.freeze([latest, ...recentFlushes].slice(0, RECENT_FLUSHES)),
    })
    this.#noteTraffic(
      0,
      tables.reduce((sum, { entries }) => sum + entries, 0),
    )
  }

  noteMerging(inputs: readonly Table[], isMerging: boolean): void {
    for (const { id } of inputs) {
      if (isMerging) this.#merging.add(id)
      else this.#merging.delete(id)
    }
    this.#mergingCopy = new Set(this.#merging)
  }

  /** `inputs` are what it consumed, the newest first. */
  noteCompaction(inputs: readonly Table[], clock: number): void {
    const lifetimes = [...this.history.passiveLifetimes]
    const [top] = inputs
    for (const { level, born } of inputs) {
      if (!top || level === top.level || born >= top.born) continue
      const mean = lifetimes[level] ?? clock - born
      lifetimes[level] = mean + WEIGHT * (clock - born - mean)
    }
    this.#update({
      compactions: this.history.compactions + 1,
      deaths: this.history.deaths + inputs.length,
      passiveLifetimes: Object.freeze(lifetimes),
    })
  }

  /** `reads` are the searches in tables since the last call. */
  noteUse(use: ReadonlyMap<number, TableUse>, reads: number): void {
    this.#update({ use })
    this.#noteTraffic(reads, 0)
  }

  #noteTraffic(newReads: number, newWrites: number): void {
    const [before, time] = [this.#traffic, this.#parts.backend.now()]
    const decay = 0.5 ** (Math.max(0, time - before.time) / TRAFFIC_HALF_LIFE_MS)
    const [reads, writes] = [decay * before.reads + newReads, decay * before.writes + newWrites]
    this.#traffic = { reads, writes, time }
    this.#update({ readShare: reads / Math.max(reads + writes, 1) })
  }

  #update(change: Partial<History>): void {
    this.history = Object.freeze({ ...this.history, ...change })
  }
}
