import { expect, test } from 'vitest'
import { WideTable } from '../../dist/wide/index.js'
import { natsForFile } from '../support/nats.js'
import { Random, SEED } from '../support/random.js'
import { openStore } from '../support/stores.js'
import { READINGS } from '../wide/support.js'
import { newCluster } from './support.js'

const nats = natsForFile({ sync: false })
const PARTITIONED = { partitions: 3, copies: 1 }

async function allPages(table, query, options) {
  const rows = []
  for (let after, isFirst = true; isFirst || after; isFirst = false) {
    const page = table.select(query, { ...options, limit: 7, after })
    rows.push(...(await page.all()))
    after = page.cursor
  }
  return rows
}

test.each([{}, PARTITIONED])(
  'a table gives the rows that it would on a plain store: %o',
  async (shape) => {
    const cluster = newCluster(nats, shape)
    const members = [cluster.make(), await cluster.join()]
    const first = await WideTable.open(members[0], 'readings', { ...READINGS, indexes: {} })
    const tables = [first, await WideTable.open(members[1], 'readings')]
    const plain = await WideTable.open(await openStore(), 'readings', READINGS)
    const random = new Random(SEED)
    const key = () => ({ sensor: `s${random.below(9)}`, at: random.below(9) })
    const calls = [
      () => [
        'upsert',
        { ...key(), place: random.pick(['roof', 'cellar', null]), celsius: random.below(30) },
      ],
      () => ['upsert', { ...key(), place: 'roof' }],
      () => ['increment', key(), { alarms: 1 }],
      () => ['delete', random.chance(0.8) ? key() : { ...key(), at: { lt: 2 } }],
    ]
    for (let round = 0; round < 12; round++) {
      const table = random.pick(tables)
      const made = Array.from({ length: 15 }, () => random.pick(calls)())
      for (const each of [table, plain])
        await Promise.all(made.map(([method, ...args]) => each[method](...args)))
      if (round === 5) await WideTable.open(members[1], 'readings', READINGS)
    }
    for (const query of [{}, { sensor: 's1' }, { place: 'roof' }, { place: { gt: 'a' } }]) {
      for (const reverse of [false, true]) {
        const expected = await plain.select(query, { reverse }).all()
        expect(expected.length).toBeGreaterThan(0)
        expect(await tables[0].select(query, { reverse }).all()).toEqual(expected)
        expect(await allPages(tables[1], query, { reverse })).toEqual(expected)
      }
    }
    await tables[0].dropIndex('byPlace')
    await expect(tables[1].select({ place: 'roof' }).all()).rejects.toMatchObject({
      code: 'ZONE_NO_INDEX',
    })
    await expect(tables[0].dropIndex('byPlace')).rejects.toMatchObject({ code: 'ZONE_SCHEMA' })
    await WideTable.drop(members[0], 'readings')
    expect(await members[1].keys().all()).toEqual([])
  },
)

test('over several partitions, counters stay exact and what cannot stay true is refused', async () => {
  const cluster = newCluster(nats, PARTITIONED)
  const members = [await cluster.join(), await cluster.join()]
  const unique = (columns) => ({ ...READINGS, indexes: { once: { columns, unique: true } } })
  const refused = { code: 'ZONE_CROSS_PARTITION' }
  await expect(WideTable.open(members[0], 'a', unique(['place']))).rejects.toMatchObject(refused)
  const [a, b] = await Promise.all(
    members.map((db) => WideTable.open(db, 'a', unique(['place', 'sensor']))),
  )
  await a.upsert({ sensor: 's', at: 1, place: 'roof' })
  await expect(b.upsert({ sensor: 's', at: 2, place: 'roof' })).rejects.toMatchObject({
    code: 'ZONE_UNIQUE',
  })

  const other = await WideTable.open(members[0], 'other', READINGS)
  const key = { sensor: 's', at: 1 }
  const both = (transaction) =>
    Promise.all([a, other].map((table) => table.increment(key, { alarms: 1 }, { transaction })))
  await Promise.all(
    [1, 2, 3].flatMap(() => [members[0].transaction(both), b.increment(key, { alarms: 1 })]),
  )
  expect([(await b.get(key)).alarms, (await other.get(key)).alarms]).toEqual([6, 3])

  const everywhere = async (transaction) => {
    for (const sensor of 'abcdefgh') await other.upsert({ sensor, at: 0 }, { transaction })
  }
  await expect(members[0].transaction(everywhere)).rejects.toMatchObject(refused)
  expect(await other.select({}).all()).toHaveLength(1)
})

test('a limited select over partitions skips no row after a stretch of deleted ones', async () => {
  const db = await newCluster(nats, { partitions: 4, copies: 1 }).join()
  const table = await WideTable.open(db, 'readings', { ...READINGS, indexes: {} })
  const keys = Array.from({ length: 300 }, (_, at) => ({ sensor: 'a', at }))
  await Promise.all(keys.map((key) => table.upsert(key)))
  const all = await table.select({}).all()
  await Promise.all(all.slice(0, 50).map(({ sensor, at }) => table.delete({ sensor, at })))
  expect(await table.select({}, { limit: 100 }).all()).toEqual(all.slice(50, 150))
})
