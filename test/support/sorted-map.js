/** What a store should hold. Keys are Buffers outside and latin1 strings inside. */
export class SortedMap {
  #keys = []
  #values = new Map()

  get size() {
    return this.#keys.length
  }

  copy() {
    const copy = new SortedMap()
    copy.#keys = this.#keys.slice()
    copy.#values = new Map(this.#values)
    return copy
  }

  get(key) {
    return this.#values.get(key.toString('latin1'))
  }

  put(key, value) {
    const text = key.toString('latin1')
    if (!this.#values.has(text)) this.#keys.splice(this.#countBelow(text), 0, text)
    this.#values.set(text, value)
  }

  del(key) {
    const text = key.toString('latin1')
    if (this.#values.delete(text)) this.#keys.splice(this.#countBelow(text), 1)
  }

  /** Takes Level's range options. */
  entries({ gt, gte, lt, lte, reverse, limit = Number.POSITIVE_INFINITY } = {}) {
    const before = (key) => this.#countBelow(key.toString('latin1'))
    const through = (key) => this.#countBelow(`${key.toString('latin1')}\0`)
    const start = gte ? before(gte) : gt ? through(gt) : 0
    const end = lte ? through(lte) : lt ? before(lt) : this.size
    const keys = this.#keys.slice(start, end)
    return (reverse ? keys.reverse() : keys)
      .slice(0, limit)
      .map((text) => [Buffer.from(text, 'latin1'), this.#values.get(text)])
  }

  #countBelow(text) {
    let low = 0
    for (let high = this.size; low < high; ) {
      const middle = (low + high) >>> 1
      if (this.#keys[middle] < text) low = middle + 1
      else high = middle
    }
    return low
  }
}
