// What the fixture of the wide tables' format holds.
import { WideTable } from '../../dist/wide/index.js'

/** `Date.now()` must stand still at this. */
export const WRITTEN_AT = Date.UTC(2025, 0, 1)

export const SCHEMA = {
  columns: {
    ...{ id: 'string', at: 'date', big: 'bigint', text: 'string', real: 'number' },
    ...{ flag: 'boolean', blob: 'bytes', doc: 'json', count: 'counter' },
  },
  partitionKey: ['id'],
  clusteringKey: [
    ['at', 'desc'],
    ['big', 'asc'],
  ],
  indexes: { byText: { columns: ['text'], unique: true }, byFlag: { columns: ['flag', 'real'] } },
  versions: 2,
}

const key = (id, big = -300n) => ({ id, at: new Date(1.7e12), big })

export const ROWS = [
  { ...key('a\0\x01é'), text: '😀', real: -1.5, flag: true, doc: { a: [1] } },
  { ...key('expiring', 2n ** 64n), real: 0, flag: true, blob: Buffer.of(0, 255) },
  { ...key('zcounted'), count: 7 },
]

/** Returns the store's entries, from before any background work. */
export async function write(db) {
  const table = await WideTable.open(db, 't', SCHEMA)
  const [full, { blob, ...expiring }] = ROWS
  await table.upsert({ ...full, real: 2, blob }, { timestamp: 1000 })
  await table.upsert({ ...key(full.id), real: -1.5, blob: null }, { timestamp: 3000 })
  await table.upsert(expiring, { timestamp: 1000 })
  await table.upsert({ ...key('expiring', expiring.big), blob }, { timestamp: 2000, ttl: 1000 })
  await table.increment(key('zcounted'), { count: 7 })
  await table.upsert(key('slice'), { timestamp: 1000 })
  await table.delete(key('row'), { timestamp: 5000 })

  // The entries as they are when an index has just been added.
  const entries = new Promise((resolve) => {
    const listener = (operations) => {
      if (!operations.some(({ key }) => key.toString().endsWith('\0w'))) return
      db.off('write', listener)
      resolve(db.iterator().all())
    }
    db.on('write', listener)
  })
  await Promise.all([
    table.delete({ id: 'slice' }, { timestamp: 5000 }),
    WideTable.open(db, 't', { ...SCHEMA, indexes: { byCount: { columns: ['count'] } } }),
  ])
  return entries
}
