// Only compiled. Each line that expects an error must have one.
import { ZoneLevel } from '../../dist/index.js'
import { type Row, type Schema, WideTable } from '../../dist/wide/index.js'

type Same<A, B> = [A, B] extends [B, A] ? (0 extends 1 & A ? false : true) : false
declare function assertType<Expected>(): <Found>(
  found: Found,
  ...same: Same<Found, Expected> extends true ? [] : [never]
) => void

const db = new ZoneLevel<number, { any: 'encodings' }>('data')
const readings = await WideTable.open(db, 'readings', {
  columns: {
    sensor: 'string',
    at: 'date',
    place: 'string',
    celsius: 'number',
    alarms: 'counter',
    extra: 'json',
  },
  partitionKey: ['sensor'],
  clusteringKey: [['at', 'desc']],
  indexes: { byPlace: { columns: ['place'] } },
  versions: 3,
})
const [sensor, at] = ['a', new Date()]

await readings.upsert(
  { sensor, at, celsius: 21.5, place: null, extra: [1] },
  { ttl: 1, timestamp: 1 },
)
await db.transaction((transaction) =>
  readings.increment({ sensor, at }, { alarms: 1 }, { transaction }),
)
await readings.delete({ sensor })
await readings.delete({ sensor, at: { lt: at } })
assertType<
  | { sensor: string; at: Date; place?: string; celsius?: number; alarms?: number; extra?: unknown }
  | undefined
>()(await readings.get({ sensor, at }))
assertType<{ value: number; timestamp: number }[]>()(
  await readings.history({ sensor, at }, 'celsius'),
)
for await (const row of readings.select(
  { sensor, at: { gte: at } },
  { columns: ['at', 'place'] },
)) {
  assertType<{ at: Date; place?: string }>()(row)
  // @ts-expect-error: it was not selected
  row.celsius
}

// @ts-expect-error: a part of the key is missing
readings.upsert({ sensor, celsius: 1 })
// @ts-expect-error: there is no such column
readings.upsert({ sensor, at, celcius: 1 })
// @ts-expect-error: a wrong type
readings.upsert({ sensor, at, celsius: '1' })
// @ts-expect-error: a key cannot be deleted
readings.upsert({ sensor, at: null })
// @ts-expect-error: a counter is only incremented
readings.upsert({ sensor, at, alarms: 1 })
// @ts-expect-error: it is no counter
readings.increment({ sensor, at }, { celsius: 1 })
// @ts-expect-error: a wrong type in the key
readings.get({ sensor, at: 1 })
// @ts-expect-error: a key has no history
readings.history({ sensor, at }, 'at')
// @ts-expect-error: the partition key is missing
readings.delete({ at })
// @ts-expect-error: it is not in the key
readings.delete({ sensor, place: 'roof' })
// @ts-expect-error: a wrong type in a bound
readings.select({ sensor, at: { gte: 1 } })
// @ts-expect-error: json cannot be queried
readings.select({ extra: 1 })
// @ts-expect-error: there is no such column
readings.select({}, { columns: ['nothing'] })
// @ts-expect-error: there is no such type
WideTable.open(db, 't', { columns: { id: 'text' }, partitionKey: ['id'] })
// @ts-expect-error: the key has no such column
WideTable.open(db, 't', { columns: { id: 'string' }, partitionKey: ['di'] })

WideTable.open(db, 't', {
  columns: { id: 'string' },
  partitionKey: ['id'],
  // @ts-expect-error: the index has no such column
  indexes: { i: { columns: ['di'] } },
})

const USERS = {
  columns: { id: 'bigint', photo: 'bytes' },
  partitionKey: ['id'],
} as const satisfies Schema
const users = await WideTable.open<typeof USERS>(db, 'users')
assertType<Row<typeof USERS>[]>()(await users.select({}).all())
assertType<{ id: bigint; photo?: Uint8Array } | undefined>()(await users.get({ id: 1n }))

// Without a schema, anything compiles.
const stored = await WideTable.open(db, 'readings')
await stored.upsert({ sensor, at, celsius: 1 })
await stored.increment({ sensor, at }, { alarms: 1 })
await stored.history({ sensor, at }, 'celsius')
await stored.delete({ sensor, at: { lt: at } })
assertType<unknown>()((await stored.select({ place: 'roof' }).all())[0]?.celsius)
