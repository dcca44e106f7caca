import { existsSync } from 'node:fs'
import { expect, test } from 'vitest'
import { TEXT_FORMS, textOf } from '../../dist/cli/tables/cell-text.js'
import { WideTable } from '../../dist/wide/index.js'
import { fileWith } from '../cli/support.js'
import { jsonOf, outputOf, refusalOf, zoneLevel } from '../support/command.js'
import { newLocation, openStore } from '../support/stores.js'

async function contentsOf(store) {
  const db = await openStore({ readOnly: true }, store)
  const table = await WideTable.open(db, 't')
  const rows = await table.select({}).all()
  await db.close()
  return { ...table.schema, rows }
}

const importing = (store, name, text, ...flags) => [
  'import',
  store,
  fileWith(name, text),
  '--table',
  't',
  ...flags,
]
const lines = (count, lineAt) =>
  Array.from({ length: count }, (_, at) => `${lineAt(at)}\n`).join('')

test('text becomes a value only if nothing of it is lost', () => {
  const refused = {
    number: ['', '007', '+1', '1,5', '0x10', '1e999', '9007199254740993', 'NaN'],
    bigint: ['1.0', '01'],
    date: ['2023-02-29', '01/02/2024', '2024', '2024-01-01 25:00', '2024-01-01T00:00:00.0001'],
    json: ['{', '[9007199254740993]'],
    bytes: ['*'],
  }
  for (const [type, texts] of Object.entries(refused))
    for (const text of texts) expect(TEXT_FORMS[type].parse(text), text).toBe(undefined)
  for (const text of [
    '2024-02-29 12:00',
    '2024-02-29T13:30:00.000000+0130',
    ' 2024-02-29 07:00:00-05',
  ])
    expect(TEXT_FORMS.date.parse(text), text).toEqual(new Date('2024-02-29T12:00Z'))
  for (const [type, value] of [
    ['number', 2 ** 60],
    ['number', -Infinity],
    ['number', 5e-324],
    ['date', new Date(-8.64e15)],
    ['json', [0.1 + 0.2]],
  ])
    expect(TEXT_FORMS[type].parse(textOf(value, type))).toEqual(value)
})

test('a schema is proposed from a CSV file, and select prints its rows', async () => {
  const store = newLocation()
  const csv =
    'city;day;low;zip;dry;note\nBern;2024-01-01;;3001;true;"a,\x1b"\nOslo;2024-01-02;-10.5;0150;TRUE;=1+1\nOslo;2024-01-01;3;0151;false;\n'
  const { stdout, stderr } = await zoneLevel(importing(store, 'in.csv', csv))
  expect(stdout).toContain('Imported 3 records')
  expect(stderr).toContain("'zip' is kept as text, because of '0150' on line 3")
  expect(stderr).toContain(
    "city (string), day (date), low (number), zip (string), dry (boolean), note (string), and the key 'city', 'day'",
  )

  const select = (...args) => ['select', store, 't', ...args]
  expect(await outputOf(select('--columns', 'city,low,note'))).toBe(
    'city    low  note\nBern         a,\\x1b\nOslo      3\nOslo  -10.5  =1+1\n',
  )
  expect(await outputOf(select('City=Oslo', 'day > 2024-01-01', '--format', 'csv'))).toBe(
    "city,day,low,zip,dry,note\nOslo,2024-01-02,-10.5,0150,true,'=1+1\n",
  )
  const page = await zoneLevel(select('--limit', 2, '--reverse'))
  const after = /--after (\S+)/.exec(page.stderr)[1]
  expect(await jsonOf(select('--after', after, '--reverse'))).toMatchObject({
    city: 'Bern',
    dry: true,
  })
  expect(await refusalOf(select('low>1'))).toContain("{ columns: ['low'] } through import --schema")
  expect(await refusalOf(select('city=Oslo', 'day=today'))).toContain("'day' must be a date")
})

test('every type goes out as JSON Lines, and back in with a schema', async () => {
  const schema = {
    columns: {
      id: 'bigint',
      s: 'string',
      n: 'number',
      b: 'boolean',
      d: 'date',
      y: 'bytes',
      j: 'json',
      c: 'counter',
    },
    partitionKey: ['id'],
    indexes: { byS: { columns: ['s'], unique: true } },
  }
  const db = await openStore()
  const table = await WideTable.open(db, 't', schema)
  await table.upsert({
    id: 2n ** 70n,
    s: '',
    n: -Infinity,
    b: false,
    d: new Date(1),
    y: Buffer.of(255),
    j: 'text',
  })
  await table.upsert({ id: -1n, s: '\u202e\n', j: { a: [null] } })
  await table.increment({ id: -1n }, { c: 5 })
  await db.close()

  const copy = newLocation()
  const jsonl = await outputOf(['select', db.location, 't', '--json'])
  const schemaFile = fileWith('schema.json', JSON.stringify(schema))
  expect(await jsonOf(importing(copy, 'in.jsonl', jsonl + jsonl, '--schema', schemaFile))).toEqual({
    records: 4,
    duplicates: 2,
  })
  expect(await refusalOf(importing(copy, 'in.jsonl', '{"ID":1}\n{"id":2,"s":""}'))).toMatch(
    /line 2: index 'byS' is unique.*Nothing was stored/,
  )
  expect(await refusalOf(importing(copy, 'in.csv', 'Title\nid,extra\n1,2'))).toContain(
    "line 3: the table has no column 'extra'",
  )
  expect(await contentsOf(copy)).toEqual(await contentsOf(db.location))
})

test('a proposal that later rows prove wrong leaves no table, and late columns are added', async () => {
  const store = newLocation()
  const start = `a,b,c\n${lines(1000, (at) => `${at},1,`)}`
  expect(await jsonOf(importing(store, 'in.csv', start, '--dry-run'))).toEqual({
    columns: { a: 'number', b: 'number' },
    partitionKey: ['a'],
    clusteringKey: [],
  })
  expect(existsSync(store)).toBe(false)
  expect(await refusalOf(importing(store, 'in.csv', `${start}1000,n/a,`))).toMatch(
    /line 1002: 'b' must be a number.*'n\/a'.*Nothing was stored/,
  )
  const repeating = `${start}0,2,late`
  expect(await refusalOf(importing(store, 'in.csv', repeating))).toMatch(
    /line 1002: an earlier row has the same 'a'.*--key/,
  )
  await outputOf(importing(store, 'in.csv', repeating, '--key', 'a,b'))
  const { rows } = await contentsOf(store)
  expect([rows.length, rows[1]]).toEqual([1001, { a: 0, b: 2, c: 'late' }])
})
