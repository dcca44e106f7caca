import { expect, test } from 'vitest'
import { WideTable } from '../../dist/wide/index.js'
import { openStore } from '../support/stores.js'
import { entriesOf, fill, openTable, READINGS } from './support.js'

const reading = (at) => ({ sensor: 'a', at, place: 'roof', celsius: at })
const withColumns = (columns) => ({ ...READINGS, columns: { ...READINGS.columns, ...columns } })
const withIndex = (columns, unique) => ({ ...READINGS, indexes: { added: { columns, unique } } })

test('a new column rewrites no row, and what a schema leaves out is kept', async () => {
  const { db, table } = await openTable({ ...READINGS, versions: 2 })
  await fill(table, 10, reading)
  const before = await entriesOf(db, 'r')
  const wider = await WideTable.open(db, 'readings', withColumns({ note: 'string' }))
  await wider.settle()
  expect(await entriesOf(db, 'r')).toEqual(before)

  await wider.upsert({ sensor: 'a', at: 1, note: 'new' })
  await WideTable.open(db, 'readings', { ...READINGS, indexes: {} })
  await db.close()
  const stored = await WideTable.open(await openStore({}, db.location), 'readings')
  expect(stored.schema).toMatchObject({
    ...withColumns({ note: 'string' }),
    versions: 2,
    gracePeriod: 3_600_000,
  })
  expect(await stored.get({ sensor: 'a', at: 1 })).toEqual({ ...reading(1), note: 'new' })
})

test('any other change, and any bad schema, is refused by name', async () => {
  const { db, table } = await openTable()
  const before = table.schema
  for (const [schema, message] of [
    [
      withColumns({ celsius: 'string', added: 'json' }),
      /column 'celsius' cannot change from "number" to "string"/,
    ],
    [{ ...READINGS, partitionKey: ['place'] }, /partitionKey cannot change/],
    [{ ...READINGS, clusteringKey: ['at'] }, /clusteringKey cannot change/],
    [{ ...READINGS, versions: 2 }, /versions cannot change/],
    [{ ...READINGS, gracePeriod: 0 }, /gracePeriod cannot change/],
    [
      { ...READINGS, indexes: { byPlace: { columns: ['place'], unique: true } } },
      /index 'byPlace' cannot change/,
    ],
    [null, /must be an object/],
    [{ ...READINGS, index: {} }, /not 'index'/],
    [withColumns({ a: 'toString' }), /type of column 'a'/],
    [withColumns({ ['__proto__']: 'json' }), /a name in columns/],
    [{ ...READINGS, partitionKey: [] }, /at least one/],
    [{ ...READINGS, partitionKey: ['at'] }, /'at', which is there already/],
    [{ ...READINGS, partitionKey: ['alarms'] }, /is a counter/],
    [{ ...READINGS, clusteringKey: ['at', 'desc'] }, /'desc', which is not among the columns/],
    [{ ...READINGS, clusteringKey: [['at', 'down']] }, /'asc' or 'desc'/],
    [{ ...READINGS, versions: 0 }, /versions must be/],
    [withIndex(['nothing']), /index 'added' cannot have 'nothing'/],
    [withIndex(['place'], 1), /true or false/],
  ]) {
    const error = await WideTable.open(db, 'readings', schema).catch((error) => error)
    expect(error).toMatchObject({ code: 'ZONE_SCHEMA', message: expect.stringMatching(message) })
  }
  await expect(WideTable.open(db, 'other')).rejects.toThrow(/'other': there is no such table/)
  await expect(WideTable.open(db, '', READINGS)).rejects.toThrow(/its name must be/)
  expect((await WideTable.open(db, 'readings')).schema).toEqual(before)
})

test('an index is built while writes go on, and reports its progress', async () => {
  const { db, table } = await openTable()
  await fill(table, 2000, reading)
  const progress = []
  const meanwhile = []
  const onProgress = ({ index, rows }) => {
    progress.push(rows)
    if (rows > 1000) return
    meanwhile.push(
      expect(table.select({ celsius: 1 }).all()).rejects.toThrow(`'${index}' is still being built`),
      // One row that the building has passed, and one that it has yet to reach.
      table.upsert({ sensor: 'a', at: 2000 - rows, celsius: -rows }),
      table.upsert({ sensor: 'a', at: rows / 2, celsius: null }),
    )
  }
  await WideTable.open(db, 'readings', withIndex(['celsius'], true), { onProgress })
  await Promise.all(meanwhile)
  expect(meanwhile.length).toBeGreaterThan(10)
  expect(progress).toEqual(progress.toSorted((a, b) => a - b))
  expect(progress.at(-1)).toBe(2000)
  const rows = (await table.select({}).all()).filter((row) => 'celsius' in row)
  expect(await table.select({ celsius: {} }).all()).toEqual(
    rows.sort((a, b) => a.celsius - b.celsius),
  )
})

test.each([1, 300])(
  'an index and a sweep catch up with %i writers at the end of the table',
  async (writers) => {
    const { db, table } = await openTable({ ...READINGS, indexes: {} })
    await fill(table, 500, reading)
    await table.delete({ sensor: 'a' }, { timestamp: 1 })
    let [next, isDone] = [0, false]
    const append = async () => {
      while (!isDone) {
        await table.upsert(reading(--next))
        expect(-next).toBeLessThan(100_000)
      }
    }
    const work = async () => {
      await WideTable.open(db, 'readings', withIndex(['celsius']))
      await table.settle()
      isDone = true
    }
    await Promise.all([work(), ...Array.from({ length: writers }, append)])
    expect(await table.select({ celsius: {} }).all()).toHaveLength(500 - next)
  },
)

test('a building that was cut short goes on where it was', async () => {
  const { db, table } = await openTable()
  await fill(table, 2000, reading)
  const onProgress = ({ rows }) => rows > 1000 && db.close()
  await expect(
    WideTable.open(db, 'readings', withIndex(['celsius']), { onProgress }),
  ).rejects.toMatchObject({ code: 'LEVEL_DATABASE_NOT_OPEN' })
  await db.close()

  const progress = []
  const reopened = await openStore({}, db.location)
  const built = await WideTable.open(reopened, 'readings', withIndex(['celsius']), {
    onProgress: ({ rows }) => progress.push(rows),
  })
  expect(progress[0]).toBeGreaterThan(1000)
  expect(await built.select({ celsius: {} }).all()).toHaveLength(2000)
})

test.each([
  ['ZONE_UNIQUE', 'same', true],
  ['LEVEL_INVALID_VALUE', 'x'.repeat(70_000), false],
])(
  'an index that the rows do not fit gives %s, and leaves nothing',
  async (code, place, unique) => {
    const { db, table } = await openTable({ ...READINGS, indexes: {} })
    await fill(table, 400, (at) => ({ ...reading(at), place: at < 2 ? place : String(at) }))
    await expect(
      WideTable.open(db, 'readings', withIndex(['place'], unique)),
    ).rejects.toMatchObject({ code, index: 'added' })
    await table.settle()
    expect(table.schema.indexes).toEqual({})
    expect(await entriesOf(db, 'i')).toEqual([])
  },
)

test('dropped columns and indexes give their space back', async () => {
  const { db, table } = await openTable()
  await fill(table, 300, reading)
  await expect(table.dropColumn('at')).rejects.toThrow(/in the key/)
  await expect(table.dropColumn('place')).rejects.toThrow(/index 'byPlace' has it/)
  await expect(table.dropIndex('none')).rejects.toThrow(/no index 'none'/)
  await table.dropIndex('byPlace')
  const [dropping, late] = [table.dropColumn('place'), table.upsert(reading(1))]
  await expect(late).rejects.toThrow(/'place' has been dropped/)
  await dropping
  expect(await table.get({ sensor: 'a', at: 1 })).toEqual({ sensor: 'a', at: 1, celsius: 1 })
  await table.settle()
  expect(await entriesOf(db, 'i')).toEqual([])
  expect((await entriesOf(db, 'r')).filter(([, value]) => value.includes('roof'))).toEqual([])
})

test('a dropped table leaves nothing, and its handles reach no new one', async () => {
  const { db, table } = await openTable()
  await db.put('!wide', 'kept')
  await Promise.all([table.upsert(reading(1)), WideTable.drop(db, 'readings')])
  expect(await db.keys().all()).toEqual(['!wide'])
  await WideTable.open(db, 'readings', READINGS)
  await expect(table.upsert(reading(1))).rejects.toThrow(/has been dropped/)
  await expect(table.get(reading(1))).rejects.toThrow(/has been dropped/)
})
