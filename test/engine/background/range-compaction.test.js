import { expect, test } from 'vitest'
import { RangeCompaction } from '../../../dist/engine/background/range-compaction.js'
import { EMPTY_TREE, LAST_LEVEL } from '../../../dist/model/tree.js'

const tree = {
  ...EMPTY_TREE,
  levels: EMPTY_TREE.levels.map((empty, level) => {
    if (![0, 1, LAST_LEVEL].includes(level)) return empty
    const table = { level, run: level, smallest: 'a', largest: 'z', smallestSequence: 1 }
    return { ...empty, runs: [{ id: level, level, tables: [table] }] }
  }),
}

test.each([
  [0, [0, 1, LAST_LEVEL]],
  [1, [1, LAST_LEVEL]],
])('a range compaction from level %i takes the levels %j', (firstLevel, levels) => {
  const all = new RangeCompaction({ lower: '', upper: undefined }, 1, () => true, firstLevel)
  expect(all.next(tree).tables.map(({ level }) => level)).toEqual(levels)
})
