import type { History, TableUse } from '../../model/history.js'
import type { Table } from '../../model/table.js'
import { LEVEL_COUNT } from '../../model/tree.js'

/** How much each death moves a level's mean lifetime. */
const WEIGHT = 1 / 64

/** Keeps the history that policies learn from. */
export class Chronicle {
  history: History = Object.freeze({
    flushes: 0,
    compactions: 0,
    deaths: 0,
    passiveLifetimes: Object.freeze(new Array(LEVEL_COUNT).fill(undefined)),
    use: new Map(),
  })

  noteFlush(): void {
    this.#update({ flushes: this.history.flushes + 1 })
  }

  /** `inputs` are what it consumed, the newest first. */
  noteCompaction(inputs: readonly Table[], clock: number): void {
    const lifetimes = [...this.history.passiveLifetimes]
    const [top] = inputs
    for (const { level, born } of inputs) {
      if (!top || level === top.level || born >= top.born) continue
      const mean = lifetimes[level] ?? clock - born
      lifetimes[level] = mean + WEIGHT * (clock - born - mean)
    }
    this.#update({
      compactions: this.history.compactions + 1,
      deaths: this.history.deaths + inputs.length,
      passiveLifetimes: Object.freeze(lifetimes),
    })
  }

  noteUse(use: ReadonlyMap<number, TableUse>): void {
    this.#update({ use })
  }

  #update(change: Partial<History>): void {
    this.history = Object.freeze({ ...this.history, ...change })
  }
}
