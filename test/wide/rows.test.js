import { setTimeout } from 'node:timers/promises'
import { expect, test, vi } from 'vitest'
import { WideTable } from '../../dist/wide/index.js'
import { Random } from '../support/random.js'
import { KiB, openStore } from '../support/stores.js'
import { entriesOf, fill, openTable, READINGS, stopClock } from './support.js'

const KEY = { sensor: 'a', at: 1 }
const eventually = (check) => vi.waitFor(check, { timeout: 120_000, interval: 20 })

test('arguments are copied at the call', async () => {
  const { table } = await openTable({
    columns: { id: 'bytes', at: 'date', tags: 'json' },
    partitionKey: ['id'],
  })
  const row = { id: Buffer.of(1), at: new Date(5), tags: ['a'] }
  const calls = [table.upsert(row), table.get(row), table.select({ id: row.id }).all()]
  row.id[0] = 2
  row.at.setTime(6)
  row.tags.push('b')
  const expected = { id: Buffer.of(1), at: new Date(5), tags: ['a'] }
  expect(await Promise.all(calls)).toEqual([undefined, expected, [expected]])
})

test('a slow get does not see a write that was called after it', async () => {
  const { db, table } = await openTable()
  const get = db.get.bind(db)
  db.get = (...args) => get(...args).then((value) => setTimeout(20, value))
  expect(await Promise.all([table.get(KEY), table.upsert(KEY), table.get(KEY)])).toEqual([
    undefined,
    undefined,
    KEY,
  ])
})

test('a write without a timestamp wins over earlier ones, though the clock was set back', async () => {
  const { table } = await openTable()
  const advance = stopClock()
  await table.upsert({ ...KEY, celsius: 2 })
  advance(-60_000)
  await table.upsert({ ...KEY, celsius: 1 })
  expect((await table.get(KEY)).celsius).toBe(1)
  await table.delete({ sensor: 'a' })
  expect(await table.get(KEY)).toBe(undefined)
  await table.upsert(KEY)
  expect(await table.get(KEY)).toEqual(KEY)
})

test('counters are exact beside transactions, and refuse to overflow', async () => {
  const { db, table } = await openTable()
  const add = (options) => table.increment(KEY, { alarms: 1 }, options)
  const twice = () =>
    db.transaction((transaction) => Promise.all([add({ transaction }), add({ transaction })]))
  await Promise.all(Array.from({ length: 200 }, (_, at) => (at % 2 ? add() : twice())))
  expect((await table.get(KEY)).alarms).toBe(300)
  await expect(table.increment(KEY, { alarms: Number.MAX_SAFE_INTEGER })).rejects.toThrow(
    /'alarms' must be a safe integer/,
  )
  expect((await table.get(KEY)).alarms).toBe(300)
})

test('a unique violation names the index, and fails no other write', async () => {
  const { table } = await openTable({
    ...READINGS,
    indexes: { onePerPlace: { columns: ['place'], unique: true } },
  })
  const places = ['roof', 'hall', 'roof', 'yard']
  const results = await Promise.allSettled(
    places.map((place, at) => table.upsert({ sensor: 'a', at, place })),
  )
  expect(results.map(({ status }) => status[0]).join('')).toBe('ffrf')
  expect(results[2].reason).toMatchObject({ code: 'ZONE_UNIQUE', index: 'onePerPlace' })
  expect(results[2].reason.message).toMatch(/'readings'.*'onePerPlace'.*at: 0.*at: 2/)
  expect(await table.get({ sensor: 'a', at: 2 })).toBe(undefined)
})

test('deleting a partition writes the same whatever it holds', async () => {
  const written = []
  for (const count of [1, 2000]) {
    const { db, table } = await openTable()
    await fill(table, count, (at) => ({ sensor: 'a', at, place: 'roof' }))
    const batches = []
    db.on('write', (operations) => batches.push(operations.length))
    await table.delete({ sensor: 'a' })
    written.push(batches[0])
    expect(await table.select({ place: 'roof' }).all()).toEqual([])
    // With no call to ask for it.
    await eventually(async () => {
      for (const kind of 'riu') expect(await entriesOf(db, kind)).toEqual([])
    })
  }
  expect(written).toEqual([3, 3])
})

test('a delete in a transaction is swept too', async () => {
  const { db, table } = await openTable()
  await table.upsert(KEY)
  await db.transaction(async (transaction) => {
    await table.delete({ sensor: 'a' }, { transaction })
    await setTimeout(150)
  })
  await eventually(async () => expect(await entriesOf(db, 'r')).toEqual([]))
})

test('markers and tombstones are dropped after the grace period', async () => {
  const { db, table } = await openTable({ ...READINGS, gracePeriod: 30 })
  await table.upsert({ sensor: 'c', at: 1, place: 'roof' }, { ttl: 10 })
  await table.delete({ sensor: 'a' })
  await table.delete({ sensor: 'b', at: 1 })
  await eventually(async () => {
    for (const kind of 'rimue') expect(await entriesOf(db, kind)).toEqual([])
  })
  await table.upsert(KEY, { timestamp: 1 })
  expect(await table.get(KEY)).toEqual(KEY)
})

test('expired values give their space back, also in rows that stay', async () => {
  const { db, table } = await openTable({
    columns: { id: 'number', name: 'string', photo: 'bytes' },
    partitionKey: ['id'],
  })
  await fill(table, 200, (id) => ({ id, photo: Buffer.alloc(KiB) }), { ttl: 50 })
  await fill(table, 100, (id) => ({ id, name: 'kept' }))
  await eventually(async () => {
    const sizes = (await entriesOf(db, 'r')).map(([, value]) => value.length)
    expect(Math.max(...sizes)).toBeLessThan(64)
    expect(await entriesOf(db, 'e')).toEqual([])
  })
  expect(await table.select({}).all()).toHaveLength(100)
})

test.each(['row', 'partition'])('a full store can be emptied by the %s', async (unit) => {
  const schema = {
    columns: { sensor: 'string', at: 'number', data: 'bytes' },
    partitionKey: ['sensor'],
    clusteringKey: ['at'],
  }
  const { table } = await openTable(schema, { emulator: { zones: 32, zoneSize: 64 * KiB } })
  const random = new Random(1)
  let count = 0
  const fillUp = async (size) => {
    for (; ; count++) await table.upsert({ sensor: 'a', at: count, data: random.bytes(size) })
  }
  for (const size of [8000, 200, 0])
    await expect(fillUp(size)).rejects.toMatchObject({ code: 'ZONE_NO_SPACE' })
  if (unit === 'partition') await table.delete({ sensor: 'a' })
  else for (let at = 0; at < count; at++) await table.delete({ sensor: 'a', at })
  await table.settle()
  expect(await table.select({}).all()).toEqual([])
  await fill(table, 20, (at) => ({ sensor: 'b', at, data: random.bytes(8000) }))
})

test('changes to several tables are one, or none', async () => {
  const db = await openStore()
  const tables = await Promise.all(
    ['a', 'a\0', 'ab'].map((name) => WideTable.open(db, name, READINGS)),
  )
  const write = (at, end) =>
    db.transaction(async (transaction) => {
      for (const table of tables) await table.upsert({ sensor: table.name, at }, { transaction })
      await end(transaction)
    })
  await write(1, () => {})
  await expect(write(2, (transaction) => tables[0].upsert({}, { transaction }))).rejects.toThrow()
  for (const table of tables)
    expect(await table.select({}).all()).toEqual([{ sensor: table.name, at: 1 }])
})

const ALL_TYPES = {
  columns: {
    id: 'string',
    s: 'string',
    n: 'number',
    i: 'bigint',
    b: 'boolean',
    d: 'date',
    y: 'bytes',
    j: 'json',
    c: 'counter',
  },
  partitionKey: ['id'],
  indexes: { byS: { columns: ['s'] } },
}
const circle = {}
circle.self = circle

test('a wrong value names the table and the column, and writes nothing', async () => {
  const { db, table } = await openTable(ALL_TYPES)
  const before = db.stats().bytes.user
  const wrong = {
    id: [undefined, null, 1, 'x'.repeat(17 * KiB)],
    s: [1, '\ud800', {}, 'x'.repeat(17 * KiB)],
    n: ['1', Number.NaN, 1n],
    i: [1, 1n << 300_000n],
    b: [0, 'true'],
    d: [0, '2024-01-01', new Date(Number.NaN)],
    y: ['', [1], new Uint16Array(1)],
    j: [circle, 1n, () => {}, Symbol(), Number.NaN],
    c: [1],
    unknown: [1],
    constructor: [1],
  }
  for (const [column, values] of Object.entries(wrong)) {
    for (const value of values) {
      const error = await table
        .upsert({ id: 'a', b: true, [column]: value })
        .catch((error) => error)
      expect(error.message).toMatch(new RegExp(`^Table 'readings': .*\\b${column}\\b`))
      expect(error.code).toMatch(/^(LEVEL_INVALID_(KEY|VALUE)|ZONE_SCHEMA)$/)
    }
  }
  expect(db.stats().bytes.user).toBe(before)
})

test('bad arguments are refused, and a delete never takes more than it names', async () => {
  const { db, table } = await openTable()
  await table.upsert(KEY)
  const other = await openStore()
  const refusals = [
    [() => table.upsert(null), /must be an object/],
    [() => table.get({ sensor: 'a' }), /'at' must be a number, not undefined/],
    [() => table.get({ ...KEY, ta: 1 }), /no column 'ta'/],
    [() => table.history(KEY, 'at'), /is in the key/],
    [() => table.increment(KEY, { celsius: 1 }), /not a counter/],
    [() => table.increment(KEY, { alarms: 0.5 }), /safe integer/],
    [() => table.increment(KEY, { alarms: 1 }, { ttl: 1 }), /not 'ttl'/],
    [() => table.upsert(KEY, { ttl: 0 }), /'ttl'/],
    [() => table.upsert(KEY, { timestamp: 1.5 }), /'timestamp'/],
    [() => table.upsert(KEY, { timestamp: new Date() }), /'timestamp'/],
    [() => table.upsert(KEY, { transaction: db }), /'transaction'/],
    [
      () => db.transaction((transaction) => table.upsert(KEY, { transaction, sync: true })),
      /'sync'/,
    ],
    [() => other.transaction((transaction) => table.upsert(KEY, { transaction })), /another store/],
    [async () => table.upsert(KEY, { transaction: await db.transaction((tx) => tx) }), /has ended/],
    [() => table.delete({}), /takes a value for 'sensor'/],
    [() => table.delete({ sensor: { gte: '' } }), /takes a value for 'sensor'/],
    [() => table.delete({ sensor: 'a', place: 'roof' }), /takes a value for 'sensor'/],
    [() => table.delete({ sensor: 'a', at: undefined }), /not undefined/],
    [() => table.delete({ sensor: 'a', at: { lt: undefined } }), /not undefined/],
    [() => table.delete({ sensor: 'a', at: {} }), /not none/],
    [() => table.delete({ sensor: 'a', at: { before: 1 } }), /not 'before'/],
    [() => WideTable.open(db.sublevel('s'), 't', READINGS), /not a sublevel/],
  ]
  for (const [call, message] of refusals) await expect(call()).rejects.toThrow(message)
  expect(await table.select({}).all()).toEqual([KEY])
})
