import { isError } from '../errors.js'
import { InFlight } from './in-flight.js'

/**
 * Owns a store's background commands (commits, writes and resets) and the first error among them.
 * Whoever waits for the store's state to change subscribes here, and hears of every command's end.
 */
export class TaskGroup {
  /** The first error. No background work starts until `clearFailure` is called. */
  failure: Error | undefined
  readonly #inFlight = new InFlight()
  readonly #listeners: (() => void)[] = []

  /** How many commands are in flight. Each may yet free space without a new job. */
  get count(): number {
    return this.#inFlight.count
  }

  subscribe(listener: () => void): void {
    this.#listeners.push(listener)
  }

  /** Tells the subscribers that something has changed, so that work may be due. */
  readonly notify = (): void => {
    for (const listener of this.#listeners) listener()
  }

  /** Returns `command`. If it rejects, the group fails. */
  track<T>(command: Promise<T>): Promise<T> {
    this.#inFlight.track(command).then(this.notify, (error) => this.fail(error))
    return command
  }

  /** Waits for the commands that are in flight now, however they end. */
  barrier(): Promise<void> {
    return this.#inFlight.barrier()
  }

  fail(error: unknown): void {
    this.failure ??= isError(error) ? error : new Error(String(error))
    this.notify()
  }

  throwIfFailed(): void {
    if (this.failure) throw this.failure
  }

  clearFailure(): void {
    this.failure = undefined
    this.notify()
  }
}
