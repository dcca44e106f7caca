// Timers that go on while a test runner has faked the usual ones, before or after this is loaded.
// Runners replace the globals and the exports of node:timers, but not the prototypes used here.
// In place of `process.nextTick` and `queueMicrotask`, use `Promise.resolve().then()`.
import { performance } from 'node:perf_hooks'
import { scheduler } from 'node:timers/promises'

interface Scheduler {
  wait(ms: number, options?: { signal: AbortSignal; ref: boolean }): Promise<void>
  yield(): Promise<void>
}

/** What holds the real `method`. In Bun and Deno, that may be the object itself. */
function original<T>(object: object, method: keyof T): T {
  const prototype = Object.getPrototypeOf(object)
  return method in prototype ? prototype : (object as T)
}

const real = original<Scheduler>(scheduler, 'wait')

/** Milliseconds since some moment, for measuring durations. */
export const monotonicNow: () => number = original<typeof performance>(performance, 'now').now.bind(
  performance,
)

/** Resolves when the event loop next runs its immediates. */
export function nextTurn(): Promise<void> {
  return real.yield.call(scheduler)
}

/** Enough for other writers that were woken together to make their calls. */
const MICROTASK_ROUNDS = 8

/** A test runner may replace `process.nextTick` with one that never calls back. */
export async function afterMicrotasks(): Promise<void> {
  for (let round = 0; round < MICROTASK_ROUNDS; round++) await undefined
}

export function sleep(ms: number): Promise<void> {
  return real.wait.call(scheduler, ms)
}

export interface Timer {
  cancel(): void
}

/** Calls `callback` once, after `ms`. With `ref: false` it does not keep the process alive. */
export function startTimer(callback: () => void, ms: number, { ref = true } = {}): Timer {
  const controller = new AbortController()
  const { signal } = controller
  real.wait.call(scheduler, ms, { signal, ref }).then(
    () => signal.aborted || callback(),
    () => {},
  )
  return { cancel: () => controller.abort('cancelled') }
}
