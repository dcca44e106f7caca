import { clearTimeout, setTimeout } from 'node:timers'
import { notOpen } from '../../errors.js'
import type { Engine } from '../engine.js'
import { Attempt, Conflict } from './attempt.js'

/** After this many conflicts, an attempt holds up all other calls. */
const EXCLUSIVE_AFTER = 3
/** Each lease is twice the last. One that keeps outlasting them is waiting for a call that it holds up. */
const MAX_LAPSES = 6
const MIN_LEASE_MS = 20

/** It ends the attempt, however that goes. */
type Run<T> = (attempt: Attempt) => Promise<T>

/**
 * Runs transactions until they commit. The first attempt is optimistic. Later ones take turns, so that
 * they do not undo each other, and in the end keep plain writes out too. Every such right is a lease
 * that lapses, so a callback that awaits the store itself cannot deadlock.
 */
export class Contention {
  readonly #engine: Engine
  #lastTurn: Promise<unknown> = Promise.resolve()

  constructor(engine: Engine) {
    this.#engine = engine
  }

  run<T>(run: Run<T>, retries: number): Promise<T> {
    return run(new Attempt(this.#engine, false)).catch((error) => this.#retry(run, retries, error))
  }

  async #retry<T>(run: Run<T>, retries: number, firstError: unknown): Promise<T> {
    let leaseMs = MIN_LEASE_MS
    let lapses = 0
    const timed = async (isExclusive: boolean, onStart: (attempt: Attempt) => void): Promise<T> => {
      const start = performance.now()
      const attempt = new Attempt(this.#engine, isExclusive)
      onStart(attempt)
      try {
        return await run(attempt)
      } finally {
        leaseMs = Math.max(leaseMs, 2 * (performance.now() - start))
        if (isExclusive) lapses++
      }
    }
    for (let [conflicts, error] = [1, firstError]; ; conflicts++) {
      if (!(error instanceof Conflict) || this.#givenUp.has(error)) throw error
      if (conflicts > retries || lapses >= MAX_LAPSES) {
        this.#givenUp.add(error)
        throw error
      }
      try {
        return await this.#inTurn(timed, conflicts >= EXCLUSIVE_AFTER, leaseMs)
      } catch (next) {
        error = next
      }
    }
  }

  /** Those of a transaction within a callback, which are that callback's errors like any other. */
  readonly #givenUp = new WeakSet<Conflict>()

  #inTurn<T>(
    start: (isExclusive: boolean, onStart: (attempt: Attempt) => void) => Promise<T>,
    isExclusive: boolean,
    leaseMs: number,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      const lease = async (): Promise<void> => {
        if (this.#engine.isClosing) return reject(notOpen())
        let attempt: Attempt | undefined
        const result = start(isExclusive, (started) => {
          attempt = started
        })
        resolve(result)
        await within(leaseMs, result)
        if (attempt) attempt.isExclusive = false
        await attempt?.applying?.catch(() => {})
      }
      this.#lastTurn = this.#lastTurn.then(() =>
        isExclusive ? this.#engine.order.hold(lease) : lease(),
      )
    })
  }
}

function within(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms)
    const done = (): void => {
      clearTimeout(timer)
      resolve()
    }
    work.then(done, done)
  })
}
