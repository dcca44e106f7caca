import assert from 'node:assert/strict'
import { expect, test } from 'vitest'
import { WideTable } from '../../dist/wide/index.js'
import { SMALL_STORE } from '../support/model-run.js'
import { Random, SEED } from '../support/random.js'
import { openStore } from '../support/stores.js'
import { TableModel } from './model.js'
import { entriesOf, stopClock } from './support.js'

const HOUR = 3_600_000
const VALUES = {
  string: ['', '\0', '\0\x01', '\x01', 'a', 'a\0', 'ÿ', '\uffff', '😀'],
  number: [-Infinity, -1.5, -5e-324, 0, 1, 255, 2 ** 53, Infinity],
  bigint: [-(2n ** 70n), -256n, -255n, -1n, 0n, 1n, 256n, 2n ** 70n],
  boolean: [false, true],
  date: [-8.64e15, -1, 0, 1, 1.7e12, 8.64e15].map((ms) => new Date(ms)),
  bytes: [[], [0], [0, 0], [1], [254], [255], [255, 255]].map((bytes) => Buffer.from(bytes)),
  json: [{ a: 1 }, { b: ['é'] }],
  counter: [-1, 0, 1, 2],
}
const KEY_TYPES = ['string', 'number', 'bigint', 'boolean', 'date', 'bytes']

/** Random schemas and calls, over so few values that they often meet. */
class Cases extends Random {
  constructor(seed, { unique }) {
    super(seed)
    const partitionKey = ['p', 'q'].slice(0, 1 + this.below(2))
    const clustering = ['c', 'd'].slice(0, this.pick([0, 1, 1, 2, 2]))
    this.key = [...partitionKey, ...clustering]
    const typed = [...this.key, 'x', 'y', 'z'].map((name) => [name, this.pick(KEY_TYPES)])
    const columns = { ...Object.fromEntries(typed), j: 'json', n: 'counter' }
    this.values = Object.fromEntries(
      Object.entries(columns).map(([name, type]) => {
        const count = partitionKey.includes(name) ? 2 : 4
        return [name, this.shuffle(VALUES[type]).slice(0, count)]
      }),
    )
    this.schema = {
      columns,
      partitionKey,
      clusteringKey: clustering.map((name) => [name, this.pick(['asc', 'desc'])]),
      // Each starts with another column, so that only one can serve a query.
      indexes: {
        x: { columns: this.pick([['x'], ['x', 'y'], ['x', 'y', 'z'], ['x', this.key.at(-1)]]) },
        y: { columns: this.pick([['y'], ['y', 'z']]), unique },
        n: { columns: ['n'] },
        ...(this.key.length > 1 && { k: { columns: [this.key.at(-1), 'z'] } }),
      },
      versions: 1 + this.below(3),
      gracePeriod: 1e6 * HOUR,
    }
  }

  shuffle(items) {
    const ranked = items.map((item) => [this.next(), item])
    return ranked.sort(([a], [b]) => a - b).map(([, item]) => item)
  }

  valuesOf(names) {
    return Object.fromEntries(names.map((name) => [name, this.pick(this.values[name])]))
  }

  /** Values for at least `least` leading columns, and perhaps bounds for the next. */
  query(names, least) {
    const count = least + this.below(names.length - least + 1)
    const query = this.valuesOf(names.slice(0, count))
    if (count === names.length || (count > 0 && this.chance(0.3))) return query
    const operators = this.shuffle(['gt', 'gte', 'lt', 'lte']).slice(0, 1 + this.below(2))
    const bounds = operators.map((operator) => [operator, this.pick(this.values[names[count]])])
    return { ...query, [names[count]]: Object.fromEntries(bounds) }
  }

  /** A method's name and arguments. Without a `timestamp`, it takes the clock's. */
  write(timestamp) {
    const options = timestamp === undefined ? {} : { timestamp }
    const key = this.valuesOf(this.key)
    if (this.chance(0.15))
      return ['delete', this.query(this.key, this.schema.partitionKey.length), options]
    if (timestamp === undefined && this.chance(0.3))
      return ['increment', key, { n: this.pick([-1, 1]) }, {}]
    const cells = this.valuesOf(['x', 'y', 'z', 'j'].filter(() => this.chance(0.5)))
    for (const name of ['x', 'y', 'z', 'n']) if (this.chance(0.07)) cells[name] = null
    if (this.chance(0.3)) options.ttl = this.pick([1, 2, 5]) * HOUR
    return ['upsert', { ...key, ...cells }, options]
  }
}

const call = (target, [method, ...args], more) =>
  target[method](...args.slice(0, -1), { ...args.at(-1), ...more })

/** Applies a write to the model, and says how it must end. */
function predict(model, write) {
  const undo = model.save()
  call(model, write)
  const { columns, unique } = model.schema.indexes.y
  if (!unique || !model.hasDuplicates(columns)) return 'done'
  undo()
  return 'ZONE_UNIQUE'
}

const outcomeOf = (promise) =>
  promise.then(
    () => 'done',
    (error) => error.code ?? error,
  )

/** Starts some reads, and returns a promise that they gave what the model has now. */
function checkReads(cases, table, model, options = {}) {
  const same = (found, expected) => found.then((value) => assert.deepEqual(value, expected))
  const key = cases.valuesOf(cases.key)
  const column = cases.pick(['x', 'j', 'n'])
  const blur = (versions) =>
    versions.map(({ value, timestamp }) => [value, Math.min(timestamp, 1e15)])

  const index = cases.chance(0.6) && cases.pick(Object.values(cases.schema.indexes))
  const query = index
    ? cases.query(index.columns, 0)
    : cases.query(cases.key, cases.schema.partitionKey.length)
  const reverse = cases.chance(0.5)
  const limit = cases.pick([Infinity, Infinity, 1, 3])
  const rows = model.select(query, index?.columns)
  if (reverse) rows.reverse()
  return Promise.all([
    same(table.get(key, options), model.get(key)),
    same(table.history(key, column, options).then(blur), blur(model.history(key, column))),
    same(table.select(query, { ...options, reverse, limit }).all(), rows.slice(0, limit)),
  ])
}

async function checkPages(cases, table, model) {
  const index = cases.chance(0.5) ? cases.schema.indexes.x.columns : undefined
  const query = index ? { x: {} } : {}
  const options = { limit: 1 + cases.below(5), reverse: cases.chance(0.5) }
  const rows = []
  do {
    const page = table.select(query, options)
    for await (const row of page) rows.push(row)
    options.after = page.cursor
  } while (options.after)
  assert.deepEqual(options.reverse ? rows.reverse() : rows, model.select(query, index))
}

const seeds = (count) => Array.from({ length: count }, (_, at) => 1000 * SEED + at)

test.each(seeds(Number(process.env.RUNS ?? 6)))(
  'a table agrees with a plain model (seed %i)',
  async (seed) => {
    const advance = stopClock()
    const cases = new Cases(seed, { unique: seed % 2 === 0 })
    const db = await openStore({ ...SMALL_STORE, ttl: 1 })
    const table = await WideTable.open(db, 't', cases.schema)
    const model = new TableModel(cases.schema)
    const steps = 100
    // Timestamps drift upwards, so that old deletes do not hide everything. The clock's come last.
    const write = (step) =>
      cases.write(step > 0.7 * steps && cases.chance(0.7) ? undefined : step + cases.below(25))

    const actions = {
      async unawaited(step) {
        const pending = []
        for (let count = 1 + cases.below(6); count > 0; count--) {
          const each = write(step)
          const expected = predict(model, each)
          pending.push(
            outcomeOf(call(table, each)).then((outcome) => assert.equal(outcome, expected)),
          )
          if (cases.chance(0.4)) pending.push(checkReads(cases, table, model))
        }
        await Promise.all(pending)
      },
      async transaction(step) {
        const undo = model.save()
        const writes = [write(step), write(step), write(step)]
        const fails = cases.chance(0.3)
        const done = db.transaction(async (transaction) => {
          undo()
          const expected = writes.map((each) => predict(model, each))
          const outcomes = writes.map((each) => outcomeOf(call(table, each, { transaction })))
          await checkReads(cases, table, model, { transaction })
          assert.deepEqual(await Promise.all(outcomes), expected)
          if (fails) throw { code: 'given up' }
        })
        assert.equal(await outcomeOf(done), fails ? 'given up' : 'done')
        if (fails) undo()
      },
      wait: () => advance(HOUR),
      settle: () => table.settle(),
      pages: () => checkPages(cases, table, model),
      async reopen() {
        await db.close()
        await db.open()
      },
      async rebuild() {
        const name = cases.pick(Object.keys(cases.schema.indexes))
        await table.dropIndex(name)
        await WideTable.open(db, 't', cases.schema)
      },
      async replaceColumn() {
        await table.dropColumn('j')
        model.dropColumn('j')
        await WideTable.open(db, 't', cases.schema)
      },
    }
    const rare = [
      'wait',
      'wait',
      'wait',
      'settle',
      'pages',
      'pages',
      'reopen',
      'rebuild',
      'replaceColumn',
    ]
    for (let step = 0; step < steps; step++) {
      await actions[
        cases.pick(cases.chance(0.25) ? rare : ['unawaited', 'unawaited', 'transaction'])
      ](step)
      await checkReads(cases, table, model)
    }

    // Nothing is left behind: no index entry, no work, and no value in any row.
    for (const row of model.rows.values())
      await table.delete(
        Object.fromEntries(cases.schema.partitionKey.map((name) => [name, row.key[name]])),
      )
    await table.settle()
    for (const kind of 'iuew') expect(await entriesOf(db, kind, 't'), kind).toEqual([])
    expect(await table.select({}).all()).toEqual([])
  },
)

test.each(seeds(5))('the order of arrival does not matter (seed %i)', async (seed) => {
  const advance = stopClock()
  const cases = new Cases(seed, { unique: false })
  const writes = Array.from({ length: 80 }, () => cases.write(cases.below(12)))
  const db = await openStore()
  const tables = await Promise.all(
    ['a', 'b', 'c'].map((name) => WideTable.open(db, name, cases.schema)),
  )
  for (const table of tables) {
    for (const write of cases.shuffle(writes)) {
      await call(table, write)
      if (cases.chance(0.05)) await table.settle()
    }
  }
  const contentsOf = async (table) => {
    const rows = await table.select({}).all()
    const histories = await Promise.all(rows.map((row) => table.history(row, 'x')))
    return { rows, histories, indexed: await table.select({ x: {} }).all() }
  }
  for (const hours of [0, 1, 1, 3]) {
    advance(hours * HOUR)
    const [first, ...others] = await Promise.all(tables.map(contentsOf))
    for (const other of others) assert.deepEqual(other, first)
  }
})
