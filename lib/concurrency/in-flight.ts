/** Counts work that has started and not ended. */
export class InFlight {
  readonly #pending = new Set<Promise<unknown>>()

  get count(): number {
    return this.#pending.size
  }

  /** Returns `work`. Its failure counts as handled. */
  track<T>(work: Promise<T>): Promise<T> {
    const forget = (): void => void this.#pending.delete(work)
    this.#pending.add(work)
    work.then(forget, forget)
    return work
  }

  /** Waits for what is in flight now, however it ends. */
  async barrier(): Promise<void> {
    await Promise.allSettled(this.#pending)
  }

  /** Also waits for what starts meanwhile. */
  async drain(): Promise<void> {
    while (this.count > 0) await this.barrier()
  }
}
