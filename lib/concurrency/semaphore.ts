/** Lets a fixed number through at once: the lowest rank first, and within a rank by arrival. */
export class Semaphore {
  #free: number
  readonly #waiting: { rank: number; enter: () => void }[] = []

  constructor(count: number) {
    this.#free = count
  }

  acquire(rank = 0): Promise<void> {
    if (this.#free > 0) {
      this.#free--
      return Promise.resolve()
    }
    return new Promise((enter) => {
      const at = this.#waiting.findLastIndex((waiter) => waiter.rank <= rank) + 1
      this.#waiting.splice(at, 0, { rank, enter })
    })
  }

  release(): void {
    const next = this.#waiting.shift()
    if (next) next.enter()
    else this.#free++
  }
}
