import { performance } from 'node:perf_hooks'
import { monotonicNow } from '../timers.js'

/** What turns the monotonic clock into the system's, in milliseconds. */
let origin = performance.timeOrigin
let last = 0

/**
 * Microseconds since 1970, but more than `after` and than any earlier result, even if the clock has
 * been set back. `now` is the system clock's whole millisecond. The monotonic clock adds the
 * fraction, so that processes agree on their order.
 */
export function nextTimestamp(now: number, after: number): number {
  const elapsed = monotonicNow()
  const drift = origin + elapsed - now
  // The system clock was set, or the machine slept. A caller that was merely delayed reads it
  // again.
  if (drift < 0 || drift >= 1) {
    const whole = Date.now()
    const fresh = monotonicNow()
    origin = Math.min(Math.max(origin, whole - fresh), whole + 1 - elapsed)
  }
  last = Math.max(last + 1, after + 1, Math.floor(1000 * (origin + elapsed)))
  return last
}
