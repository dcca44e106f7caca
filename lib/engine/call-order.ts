import { breathe } from './breather.js'

type Turn = () => Promise<unknown> | undefined

/**
 * Keeps calls in order while one of them cannot take effect at once, such as a write that waits for
 * space. At all other times it is idle, and calls do not pass through it.
 */
export class CallOrder {
  idle = true
  #turns: Turn[] = []

  /** Starts `call` in its turn. The next may start as soon as this one has. */
  run<T>(call: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve) => {
      this.#add(() => void resolve(attempt(call)))
    })
  }

  /** Starts `call` in its turn, and lets none start until it has ended. */
  hold<T>(call: () => Promise<T>): Promise<T> {
    return new Promise((resolve) => {
      this.#add(() => {
        const result = attempt(call)
        resolve(result)
        return result.catch(() => {})
      })
    })
  }

  #add(turn: Turn): void {
    this.#turns.push(turn)
    if (this.idle) this.#serve()
  }

  async #serve(): Promise<void> {
    this.idle = false
    while (this.#turns.length > 0) {
      const turns = this.#turns
      this.#turns = []
      for (const turn of turns) {
        const wait = turn() ?? breathe(1)
        if (wait) await wait
      }
    }
    this.idle = true
  }
}

async function attempt<T>(call: () => T | Promise<T>): Promise<T> {
  return call()
}
