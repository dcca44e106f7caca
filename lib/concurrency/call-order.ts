import { ALL_KEYS, type KeyRange } from '../model/range.js'
import { yieldIfDue } from './time-slice.js'

type Turn = () => Promise<unknown> | undefined

/** A way past a long turn, for calls that need not wait for it or that it is waiting for. */
export interface Bypass {
  /** The order that the present caller joins instead, if the long turn itself is calling. */
  orderOfCaller(): CallOrder | undefined
  /** Hears of the keys that each call that starts to wait may change. */
  noteWaiting(writes: Iterable<KeyRange>): void
  /** Whether a read of `range` finds now what it would find in its turn. */
  mayRead(range: KeyRange): boolean
}

const ANY_KEY: readonly KeyRange[] = [ALL_KEYS]

/**
 * Keeps calls in order while one of them cannot take effect at once, such as a write that waits for
 * space. At all other times it is idle, and calls do not pass through it.
 */
export class CallOrder {
  bypass: Bypass | undefined
  /** Counts calls, so that one can tell whether any has come since an earlier one. */
  arrivals = 0
  #isServing = false
  #turns: Turn[] = []
  #served = 0

  /** Whether a call that is made now has nothing to wait for. */
  get idle(): boolean {
    return !this.#isServing || this.bypass?.orderOfCaller()?.idle === true
  }

  /** Starts `call` in its turn. The next may start as soon as this one has. */
  run<T>(call: () => T | Promise<T>): Promise<T> {
    this.arrivals++
    if (!this.#isServing) return attempt(call)
    return (
      this.bypass?.orderOfCaller()?.run(call) ??
      new Promise((resolve) => {
        this.#turns.push(() => void resolve(attempt(call)))
      })
    )
  }

  /**
   * Starts `call` in its turn, and lets none start until it has ended. `writes` are the keys that it
   * may change. If nothing else waits, the order is idle by the time the result settles.
   */
  hold<T>(call: () => Promise<T>, writes: Iterable<KeyRange> = ANY_KEY): Promise<T> {
    this.arrivals++
    const inner = this.bypass?.orderOfCaller()
    if (inner) return inner.hold(call)
    this.bypass?.noteWaiting(writes)
    return new Promise((resolve) => {
      this.#turns.push(() => {
        const result = attempt(call)
        const settle = (): void => resolve(result)
        return result.then(settle, settle)
      })
      if (!this.#isServing) this.#serve()
    })
  }

  async #serve(): Promise<void> {
    this.#isServing = true
    while (this.#turns.length > 0) {
      const turn = this.#turns[this.#served++] as Turn
      // Dropping the served turns by halves keeps a long queue linear, and frees what they hold.
      if (2 * this.#served >= this.#turns.length) {
        this.#turns.splice(0, this.#served)
        this.#served = 0
      }
      const wait = turn() ?? (this.#turns.length > 0 ? yieldIfDue(1) : undefined)
      if (wait) await wait
    }
    this.#isServing = false
  }
}

async function attempt<T>(call: () => T | Promise<T>): Promise<T> {
  return call()
}
