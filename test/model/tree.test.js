import { expect, test } from 'vitest'
import { EMPTY_TREE, editTree, runsOf } from '../../dist/model/tree.js'
import { Random, SEED } from '../support/random.js'
import { numberedKey } from '../support/stores.js'

test(`after any edits, each run has its tables in order and knows their sizes (SEED=${SEED})`, () => {
  const random = new Random(SEED)
  const RUNS = 3
  // Each place has a key range of its own, in one of the runs.
  const places = new Array(60).fill(undefined)
  let tree = EMPTY_TREE
  for (let clock = 0; clock < 2000; clock++) {
    const edit = { added: [], removed: [], cursors: new Map(), clock }
    for (const at of new Set(Array.from({ length: 4 }, () => random.below(places.length)))) {
      if (places[at]) edit.removed.push(places[at])
      const [smallest, largest] = [random.below(5), 9].map((key) => numberedKey(10 * at + key))
      const size = 1 + random.below(50)
      const table = { level: 1, run: at % RUNS, smallest, largest, size, trimmed: 0 }
      places[at] = random.below(3) === 0 ? table : undefined
      if (places[at]) edit.added.push(table)
    }
    tree = editTree(tree, edit)

    const expected = Array.from({ length: RUNS }, (_, id) => {
      const tables = places.filter((table) => table?.run === id)
      const sizes = tables.map(({ size }) => size)
      const bytes = sizes.reduce((sum, size) => sum + size, 0)
      return { id, level: 1, tables, bytes, largestTableSize: Math.max(...sizes) }
    })
    expect(runsOf(tree)).toEqual(expected.filter(({ tables }) => tables.length > 0).reverse())
  }
})
