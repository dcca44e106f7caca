import { notOpen } from '../../errors.js'
import { monotonicNow, nextTurn, startTimer, type Timer } from '../../timers.js'
import { Attempt, type AttemptParts } from './attempt.js'
import { Conflict } from './commit.js'
import { Precedence, type PrecedenceParts } from './precedence.js'

/** After this many conflicts, attempts keep the writes of others waiting. */
const PRECEDENCE_AFTER = 3
/** A transaction that loses this often with precedence is its own obstacle, and would never end. */
const MAX_LOSSES_WITH_PRECEDENCE = 6
const MIN_LEASE_MS = 20

export interface RunnerParts extends AttemptParts, PrecedenceParts {
  /** For a follower: has the owner keep the writes of other openers waiting, until the result is called. */
  excludeOthers?(leaseMs: number): Promise<() => void>
}

/** Runs the user's callback and commits. It must call `attempt.end()`, whatever happens. */
type Run<T> = (attempt: Attempt) => Promise<T>

/**
 * Runs transactions until they commit. The first attempt is optimistic. Later ones take turns, so that
 * they do not undo each other, and in the end get precedence over plain writes too. Every such right
 * is a lease that lapses, so a callback that waits for another caller cannot deadlock.
 */
export class TransactionRunner {
  readonly #parts: RunnerParts
  /** Conflicts that ended a transaction. If that was nested in another's callback, they must not retry the outer one. */
  readonly #givenUp = new WeakSet<Conflict>()
  #lastTurn: Promise<unknown> = Promise.resolve()

  constructor(parts: RunnerParts) {
    this.#parts = parts
  }

  run<T>(run: Run<T>, retries: number): Promise<T> {
    return run(new Attempt(this.#parts)).catch((error) => this.#retry(run, retries, error))
  }

  /** Gives `work` a turn with precedence, for a follower's transaction. It must end by itself. */
  lend(work: () => Promise<void>): void {
    this.#lastTurn = this.#lastTurn.then(() => new Precedence(this.#parts, false).hold(work))
  }

  async #retry<T>(run: Run<T>, retries: number, firstError: unknown): Promise<T> {
    const lease = new Lease()
    let losses = 0
    let stopsReads = false
    for (let [conflicts, error] = [1, firstError]; ; conflicts++) {
      if (!(error instanceof Conflict) || this.#givenUp.has(error)) throw error
      if (conflicts > retries) throw this.#giveUp(error)
      if (conflicts > PRECEDENCE_AFTER) {
        // Keeping writes out does not help where entries expire faster than the callback runs.
        if (error.reason === 'expiry' && !stopsReads) stopsReads = true
        else if (++losses >= MAX_LOSSES_WITH_PRECEDENCE)
          throw this.#giveUp(error.reason === 'expiry' ? error : new Conflict('callback'))
      }
      const precedence =
        conflicts >= PRECEDENCE_AFTER ? new Precedence(this.#parts, stopsReads) : undefined
      try {
        return await this.#inTurn(run, lease, precedence)
      } catch (next) {
        error = next
      }
    }
  }

  #giveUp(conflict: Conflict): Conflict {
    this.#givenUp.add(conflict)
    return conflict
  }

  #inTurn<T>(run: Run<T>, lease: Lease, precedence: Precedence | undefined): Promise<T> {
    const parts = this.#parts
    // Within the callback of one that has precedence, it shares that one's turn.
    if (parts.order.bypass?.orderOfCaller()) return run(new Attempt(parts))
    return new Promise((resolve, reject) => {
      const turn = async (): Promise<void> => {
        if (parts.isClosing()) return reject(notOpen())
        const admitOthers = precedence && (await parts.excludeOthers?.(lease.ms))
        await lease.cover(() => {
          const result = run(new Attempt(parts, precedence))
          resolve(result)
          return result
        }, precedence !== undefined)
        admitOthers?.()
      }
      this.#lastTurn = this.#lastTurn.then(() => (precedence?.hold(turn) ?? turn()).catch(reject))
    })
  }
}

/** How long others wait for the attempts of one transaction: a few times as long as one takes. */
class Lease {
  #longestMs = 0
  #lapses = 0

  get ms(): number {
    return Math.max(MIN_LEASE_MS, 2 * this.#longestMs) * (1 + this.#lapses)
  }

  /** Starts `attempt`, and resolves when it has ended or the lease has lapsed. */
  cover(attempt: () => Promise<unknown>, hasPrecedence: boolean): Promise<void> {
    const leaseMs = this.ms
    return new Promise((resolve) => {
      let start = monotonicNow()
      let timer: Timer | undefined
      let hasEnded = false
      const end = (): void => {
        hasEnded = true
        timer?.cancel()
        this.#longestMs = Math.max(this.#longestMs, monotonicNow() - start)
        resolve()
      }
      const lapse = (): void => {
        if (hasPrecedence) {
          // It may have spent the lease waiting for a call that it held up, so that does not count.
          start = monotonicNow()
          this.#lapses++
        }
        resolve()
      }
      attempt().then(end, end)
      // Most attempts end sooner, and are spared the cost of a timer.
      nextTurn().then(() => {
        if (!hasEnded) timer = startTimer(lapse, leaseMs)
      })
    })
  }
}
