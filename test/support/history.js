import assert from 'node:assert/strict'

/** The writes since the last crash, and what the store held before them. */
export class History {
  held = new Map()
  writes = []
  /** How many of the writes must survive. */
  promised = 0

  /** Returns the number to give to `promise`. */
  add(write) {
    return this.writes.push(write)
  }

  promise(count) {
    this.promised = Math.max(this.promised, count)
  }

  /**
   * Throws unless `entries` are the result of a prefix of the writes that has all the promised
   * ones. History then starts again from there. Returns how many writes were lost.
   */
  expectPrefix(entries) {
    const { held, writes, promised } = this
    const found = new Map(entries)
    const differing = new Set()
    const compare = (key) => {
      const [want, got] = [held.get(key), found.get(key)]
      if (want && got ? want.equals(got) : want === got) differing.delete(key)
      else differing.add(key)
    }
    for (const key of [...held.keys(), ...found.keys()]) compare(key)

    let nearest = { count: 0, keys: [...differing] }
    for (let count = 0; ; count++) {
      if (differing.size === 0 && count >= promised) {
        Object.assign(this, { writes: [], promised: 0 })
        return writes.length - count
      }
      if (differing.size <= nearest.keys.length) nearest = { count, keys: [...differing] }
      if (count === writes.length) break
      for (const [key, value] of writes[count].changes(held)) {
        if (value === undefined) held.delete(key)
        else held.set(key, value)
        compare(key)
      }
    }
    assert.fail(
      `The store should hold the first ${promised} to ${writes.length} writes. It is nearest to ` +
        `the first ${nearest.count}, and differs in ${nearest.keys.length} keys: ` +
        nearest.keys.slice(0, 10),
    )
  }
}
