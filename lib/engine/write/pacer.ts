import { clamp } from '../../model/units.js'
import {
  addEffort,
  delayMs,
  FIRST_EFFORT,
  meanDebt,
  steadyDebt,
} from '../../policy/pacing/delay.js'
import { monotonicNow, sleep } from '../../timers.js'
import type { PackedBatch } from './packed-batch.js'

/** A timer cannot be shorter, so smaller delays add up first. */
const MIN_SLEEP_MS = 1
/** A store that has been under its quota may catch up by this much at once. */
const QUOTA_BURST_MS = 1000

export interface PacerParts {
  /** How far compaction or cleaning has fallen behind, from 0 to 1. */
  compactionDebt(): number
  /** The same for flushes. */
  flushDebt(): number
  readonly metrics: { stallEnded(durationMs: number): void }
}

/**
 * Slows writers while background work is behind. A write has already been applied, and only its
 * promise is held back, so the order of calls is not at stake. It owns the delay that writers owe,
 * and the one promise that they all wait on.
 */
export class Pacer {
  /** Milliseconds for which it has held writers. */
  pacedMs = 0
  readonly #parts: PacerParts
  readonly #quotaPerMs: number | undefined
  /** When the quota will have paid for all writes so far. */
  #paidAt = -Infinity
  #owedMs = 0
  #meanDebt = 0
  #meanAt = 0
  #effort = FIRST_EFFORT
  #newBytes = 0
  #busySince: number | undefined
  #gate: Promise<void> | undefined
  #released = false

  constructor(parts: PacerParts, bytesPerSecond: number | undefined) {
    this.#quotaPerMs = bytesPerSecond && bytesPerSecond / 1000
    this.#parts = parts
  }

  /** From 0 to 1, at which writers stop. */
  debt(): number {
    const debt = clamp(this.#parts.compactionDebt(), 0, 1)
    if (debt === 0 && this.#meanDebt === 0) return this.#parts.flushDebt()
    const now = monotonicNow()
    this.#meanDebt = meanDebt(this.#meanDebt, debt, now - this.#meanAt)
    this.#meanAt = now
    return Math.max(steadyDebt(this.#meanDebt, debt), this.#parts.flushDebt())
  }

  /** To be called whenever background work may have started or ended. */
  noteBackground(isBusy: boolean): void {
    const now = monotonicNow()
    const busyMs = now - (this.#busySince ?? now)
    this.#effort = addEffort(this.#effort, { bytes: this.#newBytes, busyMs })
    this.#newBytes = 0
    this.#busySince = isBusy ? now : undefined
    // With no background work running, a delay would let nothing catch up.
    if (!isBusy) this.#owedMs = 0
  }

  after({ length, userBytes }: PackedBatch): Promise<void> | undefined {
    this.#newBytes += length
    const debt = this.debt()
    if (this.#quotaPerMs) {
      this.#paidAt =
        Math.max(this.#paidAt, monotonicNow() - QUOTA_BURST_MS) + userBytes / this.#quotaPerMs
    } else if (debt <= 0) {
      return this.#gate
    }
    if (debt > 0 && this.#busySince !== undefined)
      this.#owedMs += delayMs(length, debt, this.#effort)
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
    if (this.#quotaPerMs && monotonicNow() < this.#paidAt) return true
    return debt >= 1 || (debt > 0 && this.#owedMs >= MIN_SLEEP_MS)
  }

  async #hold(): Promise<void> {
    let stalledMs = 0
    do {
      const start = monotonicNow()
      const stalled = this.debt() >= 1
      await sleep(MIN_SLEEP_MS)
      const elapsed = monotonicNow() - start
      this.#owedMs = Math.max(this.#owedMs - elapsed, -MIN_SLEEP_MS)
      this.pacedMs += elapsed
      if (stalled) stalledMs += elapsed
    } while (this.#mustWait())
    this.#owedMs = Math.min(this.#owedMs, MIN_SLEEP_MS)
    this.#gate = undefined
    if (stalledMs > 0) this.#parts.metrics.stallEnded(stalledMs)
  }
}
