import { onTestFinished } from 'vitest'
import { WideTable } from '../../dist/wide/index.js'
import { openStore } from '../support/stores.js'

export const READINGS = {
  columns: {
    sensor: 'string',
    at: 'number',
    place: 'string',
    celsius: 'number',
    alarms: 'counter',
  },
  partitionKey: ['sensor'],
  clusteringKey: [['at', 'desc']],
  indexes: { byPlace: { columns: ['place'] } },
}

export async function openTable(schema = READINGS, storeOptions = undefined) {
  const db = await openStore(storeOptions)
  return { db, table: await WideTable.open(db, 'readings', schema) }
}

/** Upserts `count` rows, all at once. */
export function fill(table, count, rowAt, options) {
  return Promise.all(Array.from({ length: count }, (_, at) => table.upsert(rowAt(at), options)))
}

/** The store's entries of one kind, by the letter that docs/format.md gives it. */
export function entriesOf(db, kind, table = 'readings') {
  const prefix = Buffer.from(`!wide!${table}\0${kind}`)
  const lt = Buffer.concat([prefix.subarray(0, -1), Buffer.of(prefix.at(-1) + 1)])
  return db.iterator({ keyEncoding: 'buffer', valueEncoding: 'buffer', gte: prefix, lt }).all()
}

/** Stops `Date.now()` for the running test, and returns a function that moves it. */
export function stopClock() {
  const real = Date.now
  let now = real()
  Date.now = () => now
  onTestFinished(() => {
    Date.now = real
  })
  return (ms) => {
    now += ms
  }
}
