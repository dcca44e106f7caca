// Long computations are written as generators that yield where they may be paused, so that a store
// with very many tables does not hold up the event loop.
import { nextTurn } from '../timers.js'

export type Steps<Result = void> = Generator<void, Result, void>

/** How many tables or files make a step of a few milliseconds. */
const ITEMS_PER_STEP = 2048

/** Lets the event loop turn between the steps. */
export async function inTurns<Result>(steps: Steps<Result>): Promise<Result> {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value
    await nextTurn()
  }
}

export function atOnce<Result>(steps: Steps<Result>): Result {
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value
}

export function* forEachInSteps<Item>(items: Iterable<Item>, visit: (item: Item) => void): Steps {
  let count = 0
  for (const item of items) {
    visit(item)
    if (++count % ITEMS_PER_STEP === 0) yield
  }
}

/** Cuts a list into pieces of one step each. */
export function piecesOf<Item>(items: readonly Item[]): Item[][] {
  return Array.from({ length: Math.ceil(items.length / ITEMS_PER_STEP) }, (_, piece) =>
    items.slice(piece * ITEMS_PER_STEP, (piece + 1) * ITEMS_PER_STEP),
  )
}
