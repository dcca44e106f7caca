import { availableParallelism } from 'node:os'
import { shortenSlices } from '../concurrency/time-slice.js'
import { monotonicNow, nextTurn } from '../timers.js'

/** A little more than a round trip to another process takes. */
const POLL_MS = 0.25
/** An exchange is a stream of messages if they follow each other this closely. */
const STREAM_GAP_MS = 2
const HAS_SPARE_PROCESSOR = availableParallelism() > 1

/**
 * Makes a stream of requests and replies quick. Waking a process that sleeps takes longer than all the
 * rest of a forwarded write, so this keeps the event loop turning for a moment after each message.
 * Messages that come seldom cost nothing.
 */
export class BusyPoll {
  #sentAt = -Infinity
  #until = 0
  #isPolling = false

  /** To be called when a message has been sent, to which another may soon follow. */
  expectAnswer(): void {
    const now = monotonicNow()
    const gapMs = now - this.#sentAt
    this.#sentAt = now
    if (gapMs > STREAM_GAP_MS) return
    shortenSlices(now + STREAM_GAP_MS)
    this.#until = now + POLL_MS
    if (HAS_SPARE_PROCESSOR && gapMs < 2 * POLL_MS && !this.#isPolling) this.#poll()
  }

  async #poll(): Promise<void> {
    this.#isPolling = true
    while (monotonicNow() < this.#until) await nextTurn()
    this.#isPolling = false
  }
}
