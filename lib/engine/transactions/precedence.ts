import { AsyncLocalStorage } from 'node:async_hooks'
import { type Bypass, CallOrder } from '../../concurrency/call-order.js'
import { endsAfter, type KeyRange } from '../../model/range.js'
import { type Key, keyAfter } from '../../model/table.js'

export interface PrecedenceParts {
  readonly order: CallOrder
  isClosing(): boolean
}

/**
 * One attempt's right to keep the writes of others waiting. Plain calls that its own callback makes
 * go ahead of those, and so do reads of keys that no waiting write changes.
 */
export class Precedence implements Bypass {
  readonly #parts: PrecedenceParts
  readonly #stopsReads: boolean
  /** Tells the callback's calls from those of others. It slows all promises, so it lives briefly. */
  readonly #context = new AsyncLocalStorage<true>()
  readonly #ownCalls = new CallOrder()
  readonly #waitingKeys = new Set<Key>()
  readonly #waitingRanges: KeyRange[] = []
  #isHeld = false

  /** With `stopsReads`, all reads of others wait too. */
  constructor(parts: PrecedenceParts, stopsReads: boolean) {
    this.#parts = parts
    this.#stopsReads = stopsReads
  }

  /** Whether all other calls are waiting. The attempt may then ignore expiry, since no other caller can have seen an entry expire. */
  get stopsTime(): boolean {
    return this.#isHeld && this.#stopsReads
  }

  /** Runs `work` after the calls so far, and lasts until it ends. One at a time for a store. */
  async hold(work: () => Promise<void>): Promise<void> {
    const { order } = this.#parts
    const inTurn = async (): Promise<void> => {
      this.#isHeld = true
      try {
        await this.#context.run(true, work)
      } finally {
        this.#isHeld = false
        this.#context.disable()
        await this.#ownCalls.run(() => {})
      }
    }
    order.bypass = this
    await order.hold(inTurn, []).finally(() => {
      order.bypass = undefined
    })
  }

  orderOfCaller(): CallOrder | undefined {
    // Closing must wait for every call, also if the callback asks for it.
    const isOwn = this.#isHeld && !this.#parts.isClosing() && this.#context.getStore()
    return isOwn ? this.#ownCalls : undefined
  }

  noteWaiting(writes: Iterable<KeyRange>): void {
    for (const range of writes) {
      if (isOneKey(range)) this.#waitingKeys.add(range.lower)
      else this.#waitingRanges.push(range)
    }
  }

  mayRead(range: KeyRange): boolean {
    if (!this.#isHeld || this.#stopsReads || !this.#ownCalls.idle) return false
    const overlaps = (other: KeyRange): boolean =>
      endsAfter(other, range.lower) && endsAfter(range, other.lower)
    if (this.#waitingRanges.some(overlaps)) return false
    if (isOneKey(range)) return !this.#waitingKeys.has(range.lower)
    for (const key of this.#waitingKeys) {
      if (key >= range.lower && endsAfter(range, key)) return false
    }
    return true
  }
}

function isOneKey({ lower, upper }: KeyRange): boolean {
  return upper === keyAfter(lower)
}
