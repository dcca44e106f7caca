import { codeOf, StoreError } from '../../errors.js'
import { monotonicNow, startTimer, type Timer } from '../../timers.js'

const FIRST_BACKOFF_MS = 20
/** With the time that an attempt takes, writes are back within 2 s of the cause ending. */
const MAX_BACKOFF_MS = 1000
/** A store that fails again sooner than this goes on with its back-off, and does not start it anew. */
const STEADY_AFTER_MS = 10_000

/** Whether a store takes writes. A `recovering` one is retrying by itself; a `read-only` one is not. */
export type HealthState = 'writable' | 'recovering' | 'read-only'

export interface HealthParts {
  /** The error that has stopped background work, if any. */
  failure(): Error | undefined
  /** Makes a failed store ready for writes again, or rejects. */
  recover(): Promise<void>
  /** Hears of each change of state, with the refusal that begins or ends. */
  onChange(state: HealthState, refusal: StoreError): void
}

/**
 * Owns the answer to "does the store take writes?". After a fault that may pass, it tries to recover
 * with back-off, one attempt at a time. Damage and failed policies are for people to mend.
 */
export class Health {
  failures = 0
  recoveries = 0
  readonly #parts: HealthParts
  #state: HealthState = 'writable'
  #refusal: StoreError | undefined
  #attempt: Promise<void> | undefined
  #timer: Timer | undefined
  #backoffMs = FIRST_BACKOFF_MS
  #recoveredAt = -Infinity
  #stopped = false

  constructor(parts: HealthParts) {
    this.#parts = parts
  }

  /** What a write gets, while the store takes none. */
  get refusal(): StoreError | undefined {
    const failure = this.#refusal ? undefined : this.#parts.failure()
    if (failure) this.#begin(failure)
    return this.#refusal
  }

  get state(): HealthState {
    return this.refusal ? this.#state : 'writable'
  }

  /** Whether the store has failed for lack of space, which deleting may cure. */
  get lacksSpace(): boolean {
    return this.state === 'recovering' && this.#refusal?.code === 'ZONE_NO_SPACE'
  }

  assertWritable(): void {
    if (this.refusal) throw this.refusal
  }

  assertTakesDeletes(): void {
    if (this.refusal && !this.lacksSpace) throw this.refusal
  }

  /** Makes an attempt that begins after this call, if the store is recovering. It never rejects. */
  async retry(): Promise<void> {
    await this.#attempt
    if (this.state !== 'recovering') return
    this.#attempt ??= this.#tryOnce()
    await this.#attempt
  }

  /** The attempt that is running, if any. */
  get attempt(): Promise<void> | undefined {
    return this.#attempt
  }

  /** Ends the retries that it makes by itself. */
  stop(): void {
    this.#stopped = true
    this.#timer?.cancel()
  }

  #begin(failure: Error): void {
    this.failures++
    if (monotonicNow() - this.#recoveredAt > STEADY_AFTER_MS) this.#backoffMs = FIRST_BACKOFF_MS
    this.#refuse(failure)
  }

  async #tryOnce(): Promise<void> {
    this.#timer?.cancel()
    try {
      await this.#parts.recover()
    } catch (error) {
      this.#attempt = undefined
      return this.#refuse(this.#parts.failure() ?? (error as Error))
    }
    const refusal = this.#refusal as StoreError
    this.#attempt = this.#refusal = undefined
    this.#state = 'writable'
    this.#recoveredAt = monotonicNow()
    this.recoveries++
    this.#parts.onChange('writable', refusal)
  }

  #refuse(cause: Error): void {
    const code = codeOf(cause)
    const mayPass = code === 'LEVEL_IO_ERROR' || code === 'ZONE_NO_SPACE'
    const outlook = mayPass
      ? 'It takes writes again by itself once the cause has passed.'
      : 'Mend the cause, then reopen it.'
    const before = this.#state
    this.#state = mayPass ? 'recovering' : 'read-only'
    this.#refusal = new StoreError(
      code === 'LEVEL_CORRUPTION' || code === 'ZONE_NO_SPACE' ? code : 'ZONE_READ_ONLY',
      `The store has turned read-only, and keeps every write that it acknowledged. ${outlook} ` +
        `The cause: ${cause.message}`,
      { cause },
    )
    if (mayPass && !this.#stopped) {
      this.#timer = startTimer(() => this.retry(), this.#backoffMs, { ref: false })
      this.#backoffMs = Math.min(2 * this.#backoffMs, MAX_BACKOFF_MS)
    }
    if (this.#state !== before) this.#parts.onChange(this.#state, this.#refusal)
  }
}
