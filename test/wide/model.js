// A wide table as its manual describes it. It keeps every write and delete for ever, has no indexes,
// and works out each answer from scratch.
import { inspect } from 'node:util'

export function compare(a, b) {
  if (a === undefined || b === undefined) return (a !== undefined) - (b !== undefined)
  if (a === b) return 0
  if (typeof a === 'string' || Buffer.isBuffer(a))
    return Buffer.compare(Buffer.from(a), Buffer.from(b))
  return a < b ? -1 : a > b ? 1 : 0
}

const HOLDS = { gt: (c) => c > 0, gte: (c) => c >= 0, lt: (c) => c < 0, lte: (c) => c <= 0 }

function matches(row, query) {
  return Object.entries(query).every(([name, wanted]) => {
    if (row[name] === undefined) return false
    if (wanted.constructor !== Object) return compare(row[name], wanted) === 0
    return Object.entries(wanted).every(([operator, bound]) =>
      HOLDS[operator](compare(row[name], bound)),
    )
  })
}

const PRESENCE = Symbol('presence')

export class TableModel {
  /** By key: `{ key, cells }`, and for each cell its writes by timestamp. */
  rows = new Map()
  deletes = []
  clock = 1e15

  constructor(schema) {
    this.schema = structuredClone(schema)
    const clustering = (schema.clusteringKey ?? []).map((part) => [part].flat())
    this.order = [...schema.partitionKey.map((name) => [name]), ...clustering]
    this.keyNames = this.order.map(([name]) => name)
  }

  /** Returns a function that goes back to the present state. */
  save() {
    const [rows, deletes] = [new Map(this.rows), [...this.deletes]]
    return () => Object.assign(this, { rows: new Map(rows), deletes })
  }

  keyOf(row) {
    return Object.fromEntries(this.keyNames.map((name) => [name, row[name]]))
  }

  upsert(row, { timestamp = ++this.clock, ttl = Infinity } = {}) {
    const named = Object.entries(row).filter(([name]) => !this.keyNames.includes(name))
    if (named.length === 0 || named.some(([, value]) => value !== null)) named.push([PRESENCE, 0])
    this.#write(row, named, timestamp, Date.now() + ttl)
  }

  increment(key, amounts) {
    const sums = Object.entries(amounts).map(([name, by]) => [
      name,
      (this.get(key)?.[name] ?? 0) + by,
    ])
    this.#write(key, sums, ++this.clock, Infinity)
  }

  delete(query, { timestamp = ++this.clock } = {}) {
    this.deletes = [...this.deletes, { query, timestamp }]
  }

  dropColumn(name) {
    for (const [id, { key, cells }] of this.rows)
      this.rows.set(id, { key, cells: new Map([...cells].filter(([column]) => column !== name)) })
  }

  history(key, column) {
    return this.#versions(this.rows.get(this.#idOf(key))?.cells, column, this.#deletedAt(key))
  }

  #versions(cells, column, deletedAt) {
    const writes = [...(cells?.get(column) ?? [])].sort(([a], [b]) => b - a)
    const end = writes.findIndex(([timestamp, write]) => timestamp <= deletedAt || isDead(write))
    return writes
      .slice(0, end < 0 ? undefined : end)
      .slice(0, this.schema.versions ?? 1)
      .map(([timestamp, { value }]) => ({ value, timestamp }))
  }

  get(key) {
    const deletedAt = this.#deletedAt(key)
    const written = this.rows.get(this.#idOf(key))?.cells
    const cells = [...(written?.keys() ?? [])].flatMap((name) =>
      this.#versions(written, name, deletedAt)
        .slice(0, 1)
        .map(({ value }) => [name, value]),
    )
    if (cells.length === 0) return undefined
    return {
      ...this.keyOf(key),
      ...Object.fromEntries(cells.filter(([name]) => name !== PRESENCE)),
    }
  }

  /** In the order of `indexColumns`, and then of the key. */
  select(query, indexColumns = []) {
    const order = [...indexColumns.map((name) => [name]), ...this.order]
    return [...this.rows.values()]
      .map(({ key }) => this.get(key))
      .filter((row) => row && matches(row, query))
      .sort((a, b) => {
        const orders = order.map(
          ([name, way]) => compare(a[name], b[name]) * (way === 'desc' ? -1 : 1),
        )
        return orders.find((each) => each !== 0) ?? 0
      })
  }

  /** Whether two rows have the same values in all of `columns`. */
  hasDuplicates(columns) {
    const values = this.select({})
      .map((row) => columns.map((name) => row[name]))
      .filter((each) => !each.includes(undefined))
    return new Set(values.map((each) => inspect(each))).size < values.length
  }

  #idOf(key) {
    return JSON.stringify(
      this.keyNames.map((name) => key[name]),
      (_, part) => (typeof part === 'bigint' || typeof part === 'number' ? String(part) : part),
    )
  }

  #deletedAt(key) {
    return Math.max(
      -1,
      ...this.deletes.filter(({ query }) => matches(key, query)).map((each) => each.timestamp),
    )
  }

  #write(row, values, timestamp, expiry) {
    const cells = new Map(this.rows.get(this.#idOf(row))?.cells)
    for (const [name, value] of values) {
      const writes = new Map(cells.get(name))
      const [write, rival] = [{ value, expiry }, writes.get(timestamp)]
      cells.set(name, writes.set(timestamp, rival && winsTie(rival, write) ? rival : write))
    }
    this.rows.set(this.#idOf(row), { key: this.keyOf(row), cells })
  }
}

function isDead({ value, expiry }) {
  return value === null || expiry <= Date.now()
}

function winsTie(a, b) {
  if (isDead(a) || isDead(b)) return isDead(a)
  if (a.expiry < Infinity !== b.expiry < Infinity) return a.expiry < Infinity
  const [first, second] = [a, b].map(({ value }) =>
    value.constructor === Object ? JSON.stringify(value) : value,
  )
  return (compare(first, second) || a.expiry - b.expiry) > 0
}
