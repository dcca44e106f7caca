import { expect, test } from 'vitest'
import { WideTable } from '../../dist/wide/index.js'
import { runScript } from '../support/processes.js'
import { KiB, newLocation, openStore } from '../support/stores.js'
import { fill, openTable, READINGS } from './support.js'

const reading = (at) => ({ sensor: 'a', at, place: 'roof', celsius: at % 7 })
const timesOf = async (selection) => (await selection.all()).map(({ at }) => at)

test('a query that needs a full scan is refused with the index that would serve it', async () => {
  const { db, table } = await openTable()
  await fill(table, 10, reading)
  const query = { at: { gt: 1 }, celsius: 1 }
  await expect(table.select(query).all()).rejects.toMatchObject({
    code: 'ZONE_NO_INDEX',
    message: expect.stringContaining("{ columns: ['celsius', 'at'] }"),
  })
  await expect(table.select({ sensor: { gt: '' }, at: { gt: 1 } }).all()).rejects.toThrow(
    /bounds on one column/,
  )
  await WideTable.open(db, 'readings', {
    ...READINGS,
    indexes: { new: { columns: ['celsius', 'at'] } },
  })
  expect(await timesOf(table.select(query))).toEqual([8])
})

test('it gives the columns that were asked for', async () => {
  const { table } = await openTable()
  await fill(table, 2, (at) => ({ ...reading(at), celsius: at || undefined }))
  for (const query of [{ sensor: 'a' }, { place: 'roof' }]) {
    expect(await table.select(query, { columns: ['celsius'] }).all()).toStrictEqual([
      { celsius: 1 },
      {},
    ])
    expect(await table.select(query, { columns: ['at'], limit: 1 }).all()).toStrictEqual([
      { at: 1 },
    ])
    expect(await table.select(query, { limit: 0 }).all()).toEqual([])
  }
})

test.each([{ sensor: 'a' }, { place: 'roof' }])(
  '%j reads the table as it was at the call',
  async (query) => {
    const { table } = await openTable()
    await fill(table, 1200, reading)
    const selection = table.select(query)
    await table.upsert(reading(5000))
    let count = 0
    for await (const row of selection) {
      if (count++ === 0) await table.delete({ sensor: 'a' }).then(() => table.settle())
      expect(row).toEqual(reading(1200 - count))
    }
    expect(count).toBe(1200)
    await expect(selection.all()).rejects.toMatchObject({ code: 'LEVEL_ITERATOR_NOT_OPEN' })
  },
)

test.each([{ sensor: 'a' }, { place: 'roof' }])(
  '%j reads little ahead of large rows',
  async (query) => {
    const { db, table } = await openTable({
      ...READINGS,
      columns: { ...READINGS.columns, data: 'bytes' },
    })
    await fill(table, 100, (at) => ({ ...reading(at), data: Buffer.alloc(128 * KiB) }))
    let read = 0
    const [getMany, iterator] = [db.getMany.bind(db), db.iterator.bind(db)]
    const count = (values) => {
      read += values.filter((value) => value.length > KiB).length
    }
    db.getMany = (...args) => getMany(...args).then((values) => count(values) ?? values)
    db.iterator = (options) => {
      const scan = iterator(options)
      const nextv = (size) =>
        scan.nextv(size).then((page) => count(page.map(([, value]) => value)) ?? page)
      return { nextv, close: () => scan.close() }
    }
    let given = 0
    for await (const _ of table.select(query)) expect(read - given++).toBeLessThanOrEqual(8)
    expect([read, given]).toEqual([100, 100])
  },
)

test('a cursor survives a restart, and fits no other query', async () => {
  const { db, table } = await openTable()
  await fill(table, 5, reading)
  const first = table.select({ place: 'roof' })
  for await (const { at } of first) if (at === 3) break
  await db.close()

  const reopened = await WideTable.open(
    await openStore({ readOnly: true }, db.location),
    'readings',
  )
  const after = first.cursor
  const rest = reopened.select({ place: 'roof' }, { after })
  expect(await timesOf(rest)).toEqual([2, 1, 0])
  expect(rest.cursor).toBe(undefined)
  for (const [query, options] of [
    [{ place: 'hall' }, { after }],
    [{ sensor: 'a' }, { after }],
    [{ place: 'roof' }, { after, reverse: true }],
    [{ place: 'roof' }, { after: 'nonsense' }],
    [{ place: 'roof' }, { after: {} }],
  ])
    await expect(reopened.select(query, options).all()).rejects.toThrow(/'after'/)
})

test('zone-level does not load it, and an open table lets the process end', async () => {
  const { status, stdout, stderr } = await runScript(`
    import { Session } from 'node:inspector'
    const isLoaded = () => {
      const [session, urls] = [new Session(), []]
      session.connect()
      session.on('Debugger.scriptParsed', ({ params }) => urls.push(params.url))
      session.post('Debugger.enable')
      session.disconnect()
      return urls.some((url) => url.includes('/dist/wide/'))
    }
    const before = isLoaded()
    const { WideTable } = await import('zone-level/wide')
    const db = new ZoneLevel(${JSON.stringify(newLocation())})
    const table = await WideTable.open(db, 't', ${JSON.stringify(READINGS)})
    await table.upsert({ sensor: 'a', at: 1 }, { ttl: 1e9 })
    console.log(before, isLoaded())`)
  expect({ status, stdout }, stderr).toEqual({ status: 0, stdout: 'false true\n' })
})
