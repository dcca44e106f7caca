import { addon, IoClass, type NativeMember, type NativeStore } from '../../addon.js'
import type { Shortage } from '../../policy/pacing/deferral.js'
import { hotSlices, type Slice } from '../../policy/pacing/prefetch.js'
import {
  type Demand,
  type Quota,
  shareOut,
  type Terms,
  type Traffic,
} from '../../policy/pacing/shares.js'
import type { Heat } from '../heat.js'
import type { Scheduler } from '../jobs/scheduler.js'
import type { Reader } from '../read/reader.js'
import type { Governor } from './governor.js'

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

/** The parts of a store that a governor measures, wakes and prefetches for. */
export interface GovernedStore {
  readonly writer: { readonly userBytes: number; readonly pacer: { debt(): number } }
  readonly scheduler: Pick<Scheduler, 'isAwaited' | 'wake' | 'shop'>
  readonly heat: Pick<Heat, 'slices'>
  readonly store: Pick<NativeStore, 'prefetch'>
  readonly reader: Pick<Reader, 'inFlight'>
  readonly settings: { readonly cacheSize: number }
}

const TRAFFIC = Object.keys(IoClass) as Traffic[]
const FOREGROUND: readonly Traffic[] = ['read', 'log']
const BACKGROUND = TRAFFIC.filter((name) => !FOREGROUND.includes(name) && name !== 'prefetch')
/** How much of each tick goes into the means: loads follow within a second, writes within ten. */
const LOAD_WEIGHT = 0.3
const WRITE_WEIGHT = 0.01
const SLICES_PER_TICK = 4

/** One store under a governor. */
export class Member {
  readonly native: NativeMember
  readonly location: string
  shortage: Shortage = 0

  readonly #governor: Governor
  #parts: GovernedStore | undefined
  #demand: Demand
  #lastUse: Record<Traffic, IoUse> | undefined
  #written = 0
  /** What the addon was last told, as text. */
  #terms = ''
  #isClosing = false
  #prefetching = false
  #wanted: Slice[] = []
  #prefetched = new Set<string>()
  #heatSeen: unknown

  constructor(governor: Governor, location: string, quota: Quota) {
    this.#governor = governor
    this.location = location
    this.native = new addon.Member(governor.native)
    this.#demand = {
      quota,
      foregroundLoad: 0,
      backgroundLoad: 0,
      writeRate: 0,
      debt: 0,
      isAwaited: true,
    }
    this.follow(shareOut([this.#demand]).terms[0] as Terms, 0)
  }

  join(parts: GovernedStore): void {
    this.#parts = parts
    this.#governor.add(this)
  }

  /** Lifts its quota, so that closing waits only for the volume. */
  hurry(): void {
    this.#isClosing = true
    this.#demand = { ...this.#demand, quota: {} }
  }

  leave(): void {
    this.#governor.remove(this)
  }

  use(): Record<Traffic, IoUse> {
    const numbers = this.native.use()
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

  measure(seconds: number): Demand {
    const { writer, scheduler } = this.#parts as GovernedStore
    const { iops = Infinity, bytesPerSecond = Infinity } = this.#governor.limits
    const use = this.use()
    const before = this.#lastUse
    this.#lastUse = use
    const loadOf = (names: readonly Traffic[]): number => {
      const grown = (field: 'ios' | 'bytes'): number =>
        names.reduce((sum, name) => sum + use[name][field] - (before?.[name][field] ?? 0), 0)
      return Math.max(grown('ios') / iops, grown('bytes') / bytesPerSecond) / seconds
    }
    const written = (writer.userBytes - this.#written) / seconds
    this.#written = writer.userBytes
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
      debt: writer.pacer.debt(),
      isAwaited: this.#isClosing || scheduler.isAwaited,
    }
    return this.#demand
  }

  follow({ rules, rates }: Terms, shortage: Shortage): void {
    const ordered = TRAFFIC.map((name) => rules[name])
    const terms = JSON.stringify([ordered, rates])
    if (terms !== this.#terms) this.native.setTerms(ordered, ...rates)
    this.#terms = terms
    const stage = this.#demand.isAwaited ? 0 : shortage
    if (stage < this.shortage) this.#parts?.scheduler.wake()
    this.shortage = stage
  }

  /** Spends spare tokens on the slices that are read most. */
  prefetch(sharedCache: number | undefined): void {
    if (this.#prefetching || this.#isClosing) return
    const { heat, scheduler, store, reader, settings } = this.#parts as GovernedStore
    const { ledger, chronicle } = scheduler.shop
    if (chronicle.history.use !== this.#heatSeen) {
      this.#heatSeen = chronicle.history.use
      const hot = hotSlices(
        heat.slices,
        (id) => ledger.table(id),
        sharedCache ?? settings.cacheSize,
      )
      this.#wanted = hot.filter((slice) => !this.#prefetched.has(String(slice)))
      this.#prefetched = new Set(hot.map(String).filter((name) => this.#prefetched.has(name)))
    }
    const slices = this.#wanted.splice(0, SLICES_PER_TICK).filter(([id]) => ledger.table(id))
    if (slices.length === 0) return
    this.#prefetching = true
    for (const slice of slices) this.#prefetched.add(String(slice))
    // A failure costs only speed: a read of those blocks will report it.
    Promise.allSettled(slices.map((slice) => reader.inFlight.track(store.prefetch(...slice)))).then(
      () => {
        this.#prefetching = false
      },
    )
  }
}

function blend(mean: number, sample: number, weight: number): number {
  return mean + weight * (sample - mean)
}
