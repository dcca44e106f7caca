// Most calls finish at once, so a loop that awaits them would never let timers or I/O run. After a
// millisecond of such calls, the next is made to wait for a turn of the event loop. The slice is shared by all stores of a thread, since they starve the same event loop.
import { monotonicNow, nextTurn } from '../timers.js'

const SLICE_MS = 1
/** Reading the clock costs a tenth of a get, so light calls share one reading. */
const WORK_PER_CHECK = 8

let sliceEnd: Promise<void> | undefined
let sliceStart = 0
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
    sliceIsSpent = monotonicNow() - sliceStart >= SLICE_MS
  }
  return sliceIsSpent ? sliceEnd : undefined
}

/** As `yieldIfDue`, for a call that has a result. */
export function yieldIfDueWith<T>(work: number, result: T): T | Promise<T> {
  return yieldIfDue(work)?.then(() => result) ?? result
}

function startSlice(): void {
  sliceStart = monotonicNow()
  sliceEnd = nextTurn().then(() => {
    sliceEnd = undefined
    sliceIsSpent = false
  })
}
