import { addon, type NativeGovernor } from '../../addon.js'
import { type Limits, type Quota, shareOut } from '../../policy/pacing/shares.js'
import { monotonicNow, startTimer, type Timer } from '../../timers.js'
import { Member } from './member.js'

const TICK_MS = 100

/** Measures the stores on one volume, asks the policy, and tells the addon. */
export class Governor {
  readonly native: NativeGovernor
  /** Of the cache that its stores share, if they do. */
  readonly cacheSize: number | undefined
  readonly members = new Set<Member>()
  limits: Limits = {}
  #timer: Timer | undefined
  #lastTick = 0

  constructor(cacheSize: number | undefined) {
    this.cacheSize = cacheSize
    this.native = new addon.Governor(cacheSize)
  }

  setLimits(limits: Limits): void {
    this.limits = limits
    this.native.setLimits(limits.iops ?? 0, limits.bytesPerSecond ?? 0)
  }

  /** For a store that is being opened. It counts once it has joined. */
  admit(location: string, quota: Quota): Member {
    return new Member(this, location, quota)
  }

  add(member: Member): void {
    this.members.add(member)
    if (this.#timer) return
    this.#lastTick = monotonicNow()
    this.#scheduleTick()
  }

  remove(member: Member): void {
    this.members.delete(member)
    if (this.members.size > 0) return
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
    const members = [...this.members]
    const { terms, shortage, mayPrefetch } = shareOut(
      members.map((member) => member.measure(seconds)),
    )
    const cacheShare = this.cacheSize === undefined ? undefined : this.cacheSize / members.length
    for (const [index, member] of members.entries()) {
      member.follow(terms[index] as (typeof terms)[number], shortage)
      if (mayPrefetch) member.prefetch(cacheShare)
    }
  }
}
