// Most calls finish at once, so a loop that awaits them would never let timers or I/O run. After a
// millisecond of such calls, the next is made to wait for a turn of the event loop. The slice is shared by all stores of a thread, since they starve the same event loop.
import { monotonicNow, nextTurn } from '../timers.js'

const SLICE_MS = 1
const SHORT_SLICE_MS = 0.02
/** Reading the clock costs a tenth of a get, so light calls share one reading. */
const WORK_PER_CHECK = 8

let sliceEnd: Promise<void> | undefined
let sliceDeadline = 0
let shortUntil = 0
let sliceIsSpent = false
let uncheckedWork = 0

/**
 * Counts inline work, in units of about one small put or get. Once this turn of the event loop has
 * had its share, it returns a promise of the next turn.
 */
export function yieldIfDue(work: number): Promise<void> | undefined {
  if (sliceEnd === undefined) startSlice()
  uncheckedWork += work
  if (uncheckedWork >= WORK_PER_CHECK && !sliceIsSpent) {
    uncheckedWork = 0
    sliceIsSpent = monotonicNow() >= sliceDeadline
  }
  return sliceIsSpent ? sliceEnd : undefined
}

/** As `yieldIfDue`, for a call that has a result. */
export function yieldIfDueWith<T>(work: number, result: T): T | Promise<T> {
  return yieldIfDue(work)?.then(() => result) ?? result
}

/** Until then, slices are short. It is for when another process waits for each turn of this one. */
export function shortenSlices(until: number): void {
  shortUntil = until
}

function startSlice(): void {
  const now = monotonicNow()
  sliceDeadline = now + (now < shortUntil ? SHORT_SLICE_MS : SLICE_MS)
  sliceEnd = nextTurn().then(() => {
    sliceEnd = undefined
    sliceIsSpent = false
  })
}
