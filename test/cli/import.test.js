import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { ClassicLevel } from 'classic-level'
import { expect, test } from 'vitest'
import { jsonOf, outputOf, refusalOf } from '../support/command.js'
import { Random } from '../support/random.js'
import { BINARY, newLocation, openStore, temporaryFolder } from '../support/stores.js'

function fileWith(name, contents) {
  const path = join(temporaryFolder(), name)
  writeFileSync(path, contents)
  return path
}

async function entriesOf(store, options) {
  return (await openStore({ ...options, readOnly: true }, store)).iterator().all()
}

test("every record of dpkg's status file comes out as it went in", async ({ skip }) => {
  const path = '/var/lib/dpkg/status'
  skip(!existsSync(path), `this system has no ${path}`)
  const records = readFileSync(path, 'utf8').trim().split('\n\n')
  const lines = records.map((value) => {
    const key = ['Package', 'Architecture']
      .map((field) => new RegExp(`^${field}: (.*)`, 'm').exec(value)?.[1])
      .join(':')
    return JSON.stringify({ key, value })
  })
  const store = newLocation()
  await outputOf(['import', store, fileWith('packages.jsonl', lines.join('\n'))])
  const exported = (await outputOf(['export', store])).trim().split('\n')
  expect(exported.map((line) => JSON.stringify(JSON.parse(line))).sort()).toEqual(lines.sort())
})

const random = new Random(1)
const BYTES = Array.from({ length: 500 }, (_, at) => ({
  type: 'put',
  key: Buffer.concat([random.bytes(at % 9), Buffer.from(`${at}`)]),
  value: random.bytes(at % 40),
}))

test('binary data survives export and import', async () => {
  const [db, copy] = [await openStore(BINARY), newLocation()]
  await db.batch(BYTES)
  await db.close()
  await outputOf(['import', copy], { input: await outputOf(['export', db.location]) })
  expect(await entriesOf(copy, BINARY)).toEqual(await entriesOf(db.location, BINARY))
})

test('a LevelDB comes over byte for byte, sublevels included', async () => {
  const [peer, store] = [new ClassicLevel(newLocation(), BINARY), newLocation()]
  await peer.batch(BYTES)
  await peer.sublevel('sub').put('k', 'v')
  const entries = await peer.iterator().all()
  await peer.close()
  expect((await jsonOf(['import', store, '--from-level', peer.location])).records).toBe(501)
  expect(await entriesOf(store, BINARY)).toEqual(entries)
})

const CSV = 'id,name,serial\n007,"Zoë, ""Z""",9007199254740993\n8,Café,1.50\n'
const RECORDS = [
  { id: '007', name: 'Zoë, "Z"', serial: '9007199254740993' },
  { id: '8', name: 'Café', serial: '1.50' },
]
const semicolons = 'id;name;serial\r\n007;"Zoë, ""Z""";9007199254740993\r\n\r\n;;\r\n8;Café;1.50'

test.each([
  ['clean.csv', CSV],
  ['MARKED.CSV', `\ufeff${CSV}`],
  ['utf16.csv', Buffer.from(`\ufeff${CSV}`, 'utf16le')],
  ['utf16be.csv', Buffer.from(`\ufeff${CSV}`, 'utf16le').swap16()],
  ['windows.csv', Buffer.from(CSV, 'latin1')],
  ['semicolons.csv', semicolons],
  ['titled.csv', `Stock list\n\n${CSV}`],
  ['tabs.tsv', 'id\tname\tserial\n007\t"Zoë, ""Z"""\t9007199254740993\n8\tCafé\t1.50\n'],
  ['zipped.csv.gz', gzipSync(CSV)],
  ['lines.jsonl', `${RECORDS.map((record) => JSON.stringify(record)).join('\r\n\r\n')}\r\n`],
  ['array.JSON', JSON.stringify(RECORDS, null, 2)],
])('%s gives the same records, from a file or from stdin', async (name, contents) => {
  for (const [source, input] of [[fileWith(name, contents)], ['-', contents]]) {
    const store = newLocation()
    await outputOf(['import', store, source, '--key', 'ID'], { input })
    expect(await entriesOf(store, { valueEncoding: 'json' })).toEqual(
      RECORDS.map((record) => [record.id, record]),
    )
  }
})

test('numbers in JSON stay as typed, and duplicates are counted', async () => {
  const store = newLocation()
  const input = '{"id":1}\n{"id":9007199254740993,"price":1.50}\n{"id":1,"last":true}\n'
  expect(await jsonOf(['import', store, '--key', 'id'], { input })).toEqual({
    records: 3,
    duplicates: 1,
  })
  expect(await entriesOf(store)).toEqual([
    ['1', '{"id":1,"last":true}'],
    ['9007199254740993', '{"id":9007199254740993,"price":1.50}'],
  ])
})

test.each([
  ['ragged.csv', 'id,a\n1,x\n2,x,y\n', /line 3.*3 fields.*Nothing was stored/s],
  ['quote.csv', 'id,a\n1,x\n2,"x\n', /line 3.*quote/is],
  ['keyless.csv', 'a,b\n1,2\n', /'id'/],
  ['twice.csv', 'id,a,a\n1,2,3\n', /line 1.*'a'/s],
  ['empty-key.csv', 'id,a\n1,x\n,y\n', /line 3/],
  ['cut.json', '[{"id":1},\n{"id":', /line 2/],
  ['cut.csv.gz', gzipSync(CSV).subarray(0, 30), /gzip/],
  ['book.xlsx', 'PK\x03\x04rest', /workbook/],
])('%s is refused with its line and cause', async (name, contents, message) => {
  expect(
    await refusalOf(['import', newLocation(), fileWith(name, contents), '--key', 'id']),
  ).toMatch(message)
})

test('a malformed line of an export changes nothing', async () => {
  const store = newLocation()
  const path = fileWith('entries.jsonl', '{"key":"a","value":"1"}\n{"key":"b"\n')
  expect(await refusalOf(['import', store, path])).toMatch(/line 2/)
  expect(existsSync(store)).toBe(false)
})

test('no cell of an exported CSV can run as a formula', async () => {
  const db = await openStore()
  for (const start of ['=', '+', '-', '@', '\t', '\r'])
    await db.put(`${start}key`, `${start}SUM(A1)`)
  await db.close()
  const { parse } = await import('csv-parse/sync')
  const cells = parse(await outputOf(['export', db.location, '--format', 'csv']), {
    from: 2,
  }).flatMap((row) => row.slice(0, 2))
  expect(cells.map((cell) => cell[0])).toEqual(Array(12).fill("'"))
})
