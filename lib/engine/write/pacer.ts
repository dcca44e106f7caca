import { setTimeout as sleep } from 'node:timers/promises'
import { delayMs } from '../../policy/pacing/delay.js'
import type { Events } from '../events.js'
import type { PackedBatch } from './packed-batch.js'

/** A timer cannot be shorter, so smaller delays add up first. */
const MIN_SLEEP_MS = 1
/** A store that has been under its quota may catch up by this much at once. */
const QUOTA_BURST_MS = 1000

/**
 * Slows writers while background work is behind. A write has already been applied, and only its
 * promise is held back, so the order of calls is not at stake.
 */
export class Pacer {
  /** How long writers were slowed, stalls included. */
  pacedMs = 0
  readonly debt: () => number
  readonly #events: Events
  readonly #quotaPerMs: number | undefined
  /** When the quota will have paid for all writes so far. */
  #paidAt = -Infinity
  #owedMs = 0
  #gate: Promise<void> | undefined
  #released = false

  constructor(debt: () => number, events: Events, bytesPerSecond: number | undefined) {
    this.#quotaPerMs = bytesPerSecond && bytesPerSecond / 1000
    this.debt = debt
    this.#events = events
  }

  after({ length, userBytes }: PackedBatch): Promise<void> | undefined {
    const debt = this.debt()
    if (this.#quotaPerMs) {
      this.#paidAt =
        Math.max(this.#paidAt, performance.now() - QUOTA_BURST_MS) + userBytes / this.#quotaPerMs
    } else if (debt <= 0) {
      return this.#gate
    }
    if (debt > 0) this.#owedMs += delayMs(length, debt)
    if (!this.#gate && this.#mustWait()) this.#gate = this.#hold()
    return this.#gate
  }

  /** Lets all writers go, now and from now on. */
  async release(): Promise<void> {
    this.#released = true
    await this.#gate
  }

  #mustWait(): boolean {
    const debt = this.debt()
    if (this.#released) return false
    if (this.#quotaPerMs && performance.now() < this.#paidAt) return true
    return debt >= 1 || (debt > 0 && this.#owedMs >= MIN_SLEEP_MS)
  }

  async #hold(): Promise<void> {
    let stalledMs = 0
    do {
      const start = performance.now()
      const stalled = this.debt() >= 1
      await sleep(MIN_SLEEP_MS)
      const elapsed = performance.now() - start
      this.#owedMs = Math.max(this.#owedMs - elapsed, -MIN_SLEEP_MS)
      this.pacedMs += elapsed
      if (stalled) stalledMs += elapsed
    } while (this.#mustWait())
    this.#owedMs = Math.min(this.#owedMs, MIN_SLEEP_MS)
    this.#gate = undefined
    if (stalledMs > 0) this.#events.stallEnded(stalledMs)
  }
}
