// format-1.json holds, in hex, the entries that `write` left in the first release with wide tables.
// Stored data depends on them, so that file must never change.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { WideTable } from '../../dist/wide/index.js'
import { openStore } from '../support/stores.js'
import { ROWS, SCHEMA, WRITTEN_AT, write } from './format-contents.js'
import { stopClock } from './support.js'

const HEX = { keyEncoding: 'hex', valueEncoding: 'hex' }
const FIXTURE = JSON.parse(readFileSync(new URL('./format-1.json', import.meta.url), 'utf8'))
const kindOf = ([key]) => Buffer.from(key, 'hex').toString('latin1')['!wide!t\0'.length]

async function openFixture() {
  const advance = stopClock()
  advance(WRITTEN_AT - Date.now())
  const db = await openStore(HEX)
  await db.batch(FIXTURE.map(([key, value]) => ({ type: 'put', key, value })))
  return { db, advance }
}

test('the fixture has every kind of entry, and is read whole', async () => {
  expect(new Set(FIXTURE.map(kindOf))).toEqual(new Set('shrimuew'))
  const { db, advance } = await openFixture()
  const table = await WideTable.open(db, 't')
  const [full, expiring, counted] = ROWS
  expect(await table.select({}).all()).toEqual(ROWS)
  expect(await table.select({ text: full.text }).all()).toEqual([full])
  expect(await table.select({ flag: true }).all()).toEqual([full, expiring])
  expect(await table.history(full, 'real')).toEqual([
    { value: -1.5, timestamp: 3000 },
    { value: 2, timestamp: 1000 },
  ])

  await table.settle()
  expect(await table.select({ count: 7 }).all()).toEqual([counted])
  await expect(table.upsert({ ...expiring, text: full.text })).rejects.toMatchObject({
    code: 'ZONE_UNIQUE',
  })
  for (const id of ['slice', 'row']) await table.upsert({ ...full, id, text: id }, { timestamp: 1 })
  advance(1000)
  expect(await table.select({}).all()).toEqual([full, { ...expiring, blob: undefined }, counted])
  expect(table.schema).toMatchObject(SCHEMA)
})

test('the same writes give the same bytes', async () => {
  stopClock()(WRITTEN_AT - Date.now())
  const db = await openStore(HEX)
  const entries = await write(db)
  // The rest have random ids, or a timestamp from the clock.
  const fixed = (all) =>
    all.filter(
      (entry) =>
        'mue'.includes(kindOf(entry)) ||
        (kindOf(entry) === 'r' && !entry[0].includes(Buffer.from('zcounted').toString('hex'))),
    )
  expect(fixed(entries)).toEqual(fixed(FIXTURE))
})

test('a newer format is refused, and foreign entries give an error', async () => {
  const { db } = await openFixture()
  const table = await WideTable.open(db, 't')
  const [key, value] = FIXTURE.find((entry) => kindOf(entry) === 'r')
  for (const foreign of ['', 'ff', value.slice(0, -2), '0000300100']) {
    await db.put(key, foreign)
    await expect(table.get(ROWS[0]), foreign).rejects.toMatchObject({ code: 'LEVEL_DECODE_ERROR' })
  }
  await db.put('!wide!t\0s', '{"format":2}', { keyEncoding: 'utf8', valueEncoding: 'utf8' })
  await expect(WideTable.open(db, 't')).rejects.toMatchObject({ code: 'ZONE_FORMAT' })
})
