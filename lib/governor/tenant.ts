import { IoClass, type NativeTenant } from '../addon.js'
import { NO_DEFERRAL, type Stage } from '../policy/pacing/deferral.js'
import {
  type Demand,
  type Limits,
  type Quota,
  shareOut,
  type Terms,
  type Traffic,
} from '../policy/pacing/shares.js'

/** I/O that has passed through an `IoGovernor`. */
export interface IoUse {
  /** How many I/Os, counted as for `Limits.iops`. */
  ios: number
  /** Bytes read plus bytes written. */
  bytes: number
  /**
   * Milliseconds that the governor held I/Os back. It is summed over all of them, so it can exceed
   * the time that has passed.
   */
  waitedMs: number
}

/** What a governor needs to know of a store's writes. */
export interface WriteLoad {
  /** Since the store was opened. */
  readonly userBytes: number
  /** How far background work is behind, from 0 to 1. */
  readonly debt: number
  /** Whether a caller waits for background work. */
  readonly isAwaited: boolean
}

export interface GovernedStore {
  readonly location: string
  readonly quota: Quota
  load(): WriteLoad
  /** Says that compactions which were put off may start. */
  onShortageEased(): void
  /** Spends spare I/O on filling the cache. `cacheShare` is the store's part of a shared one. */
  prefetch(cacheShare: number | undefined): void
}

const TRAFFIC = Object.keys(IoClass) as Traffic[]
const FOREGROUND: readonly Traffic[] = ['read', 'log']
const BACKGROUND = TRAFFIC.filter((name) => !FOREGROUND.includes(name) && name !== 'prefetch')
/** The weight of each tick in the running means. Loads follow within a second, and a fall in writes within ten. */
const LOAD_WEIGHT = 0.3
const WRITE_WEIGHT = 0.01

/** Gives a store that is being opened the terms that it would have alone. */
export function setFirstTerms(native: NativeTenant, quota: Quota): void {
  const { rules, rates } = shareOut([firstDemand(quota)]).terms[0] as Terms
  native.setTerms(
    TRAFFIC.map((name) => rules[name]),
    ...rates,
  )
}

/** One store's share of a governor's budget. It owns the running means of that store's demand. */
export class Tenant {
  readonly location: string
  deferral = NO_DEFERRAL

  readonly #native: NativeTenant
  readonly #store: GovernedStore
  #demand: Demand
  #lastUse: Record<Traffic, IoUse> | undefined
  #written = 0
  /** What the addon was last told, as text. */
  #terms = ''
  #isClosing = false
  #wasShortAtTick = false

  constructor(native: NativeTenant, store: GovernedStore) {
    this.#native = native
    this.#store = store
    this.location = store.location
    this.#demand = firstDemand(store.quota)
  }

  /** Whether a caller waits for background work now. It may be gone again by the next tick. */
  get isAwaited(): boolean {
    return this.#store.load().isAwaited
  }

  /** Whether to put off compaction. */
  get isShort(): boolean {
    return this.#wasShortAtTick && !this.isAwaited
  }

  /** How far its compaction is put off now. */
  get stage(): Stage {
    return this.isShort ? this.deferral.stage : 0
  }

  /** For a store that is closing: lifts its quota, so that it waits only for the volume. */
  liftQuota(): void {
    this.#isClosing = true
    this.#demand = { ...this.#demand, quota: {} }
  }

  use(): Record<Traffic, IoUse> {
    const numbers = this.#native.use()
    const useOf = (at: number): IoUse => ({
      ios: numbers[at] as number,
      bytes: numbers[at + 1] as number,
      waitedMs: numbers[at + 2] as number,
    })
    return Object.fromEntries(TRAFFIC.map((name) => [name, useOf(3 * IoClass[name])])) as Record<
      Traffic,
      IoUse
    >
  }

  measure(seconds: number, limits: Limits): Demand {
    const { userBytes, debt, isAwaited } = this.#store.load()
    const { iops = Infinity, bytesPerSecond = Infinity } = limits
    const use = this.use()
    const before = this.#lastUse
    this.#lastUse = use
    const loadOf = (names: readonly Traffic[]): number => {
      const grown = (field: 'ios' | 'bytes'): number =>
        names.reduce((sum, name) => sum + use[name][field] - (before?.[name][field] ?? 0), 0)
      return Math.max(grown('ios') / iops, grown('bytes') / bytesPerSecond) / seconds
    }
    const written = (userBytes - this.#written) / seconds
    this.#written = userBytes
    const last = this.#demand
    this.#demand = {
      quota: last.quota,
      foregroundLoad: blend(last.foregroundLoad, loadOf(FOREGROUND), LOAD_WEIGHT),
      backgroundLoad: blend(last.backgroundLoad, loadOf(BACKGROUND), LOAD_WEIGHT),
      writeRate: blend(
        last.writeRate,
        written,
        written > last.writeRate ? LOAD_WEIGHT : WRITE_WEIGHT,
      ),
      debt,
      isAwaited: this.#isClosing || isAwaited,
    }
    return this.#demand
  }

  follow({ rules, rates }: Terms, volumeIsShort: boolean): void {
    const ordered = TRAFFIC.map((name) => rules[name])
    const terms = JSON.stringify([ordered, rates])
    if (terms !== this.#terms) this.#native.setTerms(ordered, ...rates)
    this.#terms = terms
    const isShort = volumeIsShort && !this.#demand.isAwaited
    if (this.#wasShortAtTick && !isShort) this.#store.onShortageEased()
    this.#wasShortAtTick = isShort
  }

  prefetch(cacheShare: number | undefined): void {
    if (!this.#isClosing) this.#store.prefetch(cacheShare)
  }
}

function firstDemand(quota: Quota): Demand {
  return { quota, foregroundLoad: 0, backgroundLoad: 0, writeRate: 0, debt: 0, isAwaited: true }
}

function blend(mean: number, sample: number, weight: number): number {
  return mean + weight * (sample - mean)
}
