import { median } from './median.js'
import type { Measurement, Unit } from './trial.js'

export interface Cell {
  readonly rounds: number[]
  readonly median: number
  readonly worst: number
}

export interface Row {
  readonly name: string
  readonly unit: Unit
  /** By contender. Null where a store cannot tell. */
  readonly cells: (Cell | null)[]
  /** The first contender's median over the best of the others', turned so that above 1 is better. */
  readonly lead: number | null
}

/** Gathers the measurements of every round. */
export class Results {
  readonly #contenders: number
  readonly #rows = new Map<string, { unit: Unit; rounds: number[][] }>()

  constructor(contenders: number) {
    this.#contenders = contenders
  }

  add(contender: number, measurements: readonly Measurement[]): void {
    for (const { row, value, unit } of measurements) {
      const entry = this.#rows.get(row) ?? {
        unit,
        rounds: Array.from({ length: this.#contenders }, (): number[] => []),
      }
      this.#rows.set(row, entry)
      entry.rounds[contender]?.push(value)
    }
  }

  rows(): Row[] {
    return Array.from(this.#rows, ([name, { unit, rounds }]) => {
      const moreIsBetter = unit === 'per second' || unit === '%'
      const [best, worst] = moreIsBetter ? [Math.max, Math.min] : [Math.min, Math.max]
      const cells = rounds.map((values) =>
        values.length > 0
          ? { rounds: values, median: median(values), worst: worst(...values) }
          : null,
      )
      const [first, ...others] = cells
      const rivals = others.flatMap((cell) => cell?.median ?? [])
      const ratio = first && rivals.length > 0 ? first.median / best(...rivals) : Number.NaN
      const lead = moreIsBetter ? ratio : 1 / ratio
      return { name, unit, cells, lead: Number.isFinite(lead) ? lead : null }
    })
  }
}
