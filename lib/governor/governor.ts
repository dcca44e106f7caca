import { addon, type NativeGovernor, type NativeTenant } from '../addon.js'
import { Semaphore } from '../concurrency/semaphore.js'
import { type Limits, type Quota, shareOut } from '../policy/pacing/shares.js'
import { monotonicNow, startTimer, type Timer } from '../timers.js'
import { setFirstTerms, type Tenant } from './tenant.js'

const TICK_MS = 100
const COMPACTIONS_AT_ONCE = 4

/**
 * Owns the limits of one volume. While it has tenants, it measures them ten times a second, asks the
 * policy for their shares, and passes those to the addon, which enforces them.
 */
export class Governor {
  readonly native: NativeGovernor
  /** Of the cache that its stores share, if they do. */
  readonly cacheSize: number | undefined
  readonly tenants = new Set<Tenant>()
  limits: Limits = {}
  /** Whether tokens were going spare at the last tick. */
  mayPrefetch = true
  readonly #turns = new Semaphore(COMPACTIONS_AT_ONCE)
  #timer: Timer | undefined
  #lastTick = 0
  #shortTicks = 0

  constructor(cacheSize: number | undefined) {
    this.cacheSize = cacheSize
    this.native = new addon.Governor(cacheSize)
  }

  /** Each store's part of the cache, if they share one. */
  get cacheShare(): number | undefined {
    return this.cacheSize && this.cacheSize / Math.max(1, this.tenants.size)
  }

  setLimits(limits: Limits): void {
    this.limits = limits
    this.native.setLimits(limits.iops ?? 0, limits.bytesPerSecond ?? 0)
  }

  /**
   * Under limits, compactions take turns. Each waits for its tokens on a thread, and together they
   * would leave none for flushes. A burst does that before a shortage has been measured.
   */
  compactionTurns({ isAwaited }: Tenant): Semaphore | undefined {
    const isLimited = Object.keys(this.limits).length > 0
    return isLimited && !isAwaited ? this.#turns : undefined
  }

  /** The addon's meter for a store that is being opened. Its share is set once it is added. */
  newMeter(quota: Quota): NativeTenant {
    const native = new addon.Tenant(this.native)
    setFirstTerms(native, quota)
    return native
  }

  add(tenant: Tenant): void {
    this.tenants.add(tenant)
    if (this.#timer) return
    this.#lastTick = monotonicNow()
    this.#scheduleTick()
  }

  remove(tenant: Tenant): void {
    this.tenants.delete(tenant)
    if (this.tenants.size > 0) return
    this.#timer?.cancel()
    this.#timer = undefined
  }

  #scheduleTick(): void {
    this.#timer = startTimer(() => this.#tick(), TICK_MS, { ref: false })
  }

  #tick(): void {
    this.#scheduleTick()
    const now = monotonicNow()
    const seconds = Math.max(now - this.#lastTick, 1) / 1000
    this.#lastTick = now
    const tenants = [...this.tenants]
    const { terms, shortTicks, mayPrefetch } = shareOut(
      tenants.map((tenant) => tenant.measure(seconds, this.limits)),
      this.#shortTicks,
    )
    this.#shortTicks = shortTicks
    this.mayPrefetch = mayPrefetch
    for (const [index, tenant] of tenants.entries()) {
      tenant.follow(terms[index] as (typeof terms)[number], shortTicks > 0)
      if (mayPrefetch) tenant.prefetch(this.cacheShare)
    }
  }
}
