import { existsSync, readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { recordsOf } from '../../dist/cli/import/file.js'
import { jsonOf, outputOf, refusalOf, zoneLevel } from '../support/command.js'
import { newLocation } from '../support/stores.js'
import { entriesOf, fileWith } from './support.js'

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
  ['spaced.csv', 'id, name, serial\n007, "Zoë, ""Z""", 9007199254740993\n8  , Café , 1.50\n'],
  ['mac.csv', CSV.replaceAll('\n', '\r')],
  ['excel.csv', `sep=;\r\n${semicolons}`],
  ['fenced.csv', `\`\`\`csv\n${CSV}\`\`\`\n`],
  ['wrapped.json', JSON.stringify({ tags: ['a'], errors: [], result: { data: RECORDS }, next: 1 })],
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
  ['stray.csv', 'id,a\n1,"x\n2,"y"\n', /line 2: a quote is not closed before .* line 3/],
  ['mixed.csv', Buffer.from('id,a\n1,\xc3\xa9\n2,\xe9\n', 'latin1'), /line 3.*--encoding/],
  ['comma.json', '[{"id":1},\n]', /line 2.*no comma/],
  ['comment.json', '// people\n[{"id":1}]', /line 1.*comments/],
  ['python.jsonl', '{"id":1,"a":NaN}', /NaN/],
  ['broken.jsonl', '{"id":1\n{"id":2}\n', /line 2.*starts on line 1/],
  ['two.json', '{"users":[{"id":1}],"groups":[{"id":2}]}', /'users', 'groups'.*--records/],
  ['keyless.json', '{"data":[{"name":"x"}]}', /no 'id'. Its fields are 'name'/],
  ['keyless.jsonl', '{"items":[{"id":1}]}\n{"id":2}\n', /line 1: the record has no 'id'/],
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

/** The stored values, and what the command said on stderr. */
async function imported(input, ...flags) {
  const store = newLocation()
  const { status, stderr } = await zoneLevel(['import', store, ...flags], { input })
  expect(status, stderr).toBe(0)
  return { stderr, values: Object.fromEntries(await entriesOf(store, { valueEncoding: 'json' })) }
}

test('CSV that was typed loosely is read, and what was mended is said', async () => {
  const input = 'id,size,note\n1,5" nail\n2, "a, b", c\n3,"big" box,\n4\n'
  const { values, stderr } = await imported(input, '--key', 'id')
  expect(Object.values(values)).toEqual([
    { id: '1', size: '5" nail', note: '' },
    { id: '2', size: 'a, b', note: ' c' },
    { id: '3', size: 'big box', note: '' },
    { id: '4', size: '', note: '' },
  ])
  expect(stderr).toMatch(/2 rows, from line 2 on, have fewer fields.*Line 4 has text after/s)
})

test.each([
  ['an unnamed column', ',id\n0,a\n', { 'column 1': '0', id: 'a' }],
  ['a name on two lines', 'id,"unit\nprice"\na,1\n', { id: 'a', 'unit\nprice': '1' }],
  ['a quote in a title', '"Stock\nid,x\na,1\n', { id: 'a', x: '1' }],
  [
    'quotes within TSV',
    'id\tx\ty\tz\tw\tyear\na\t"b" c\t"Rolling\t"Rolling\t"d ""e"" f" g\t2019\n',
    { id: 'a', x: '"b" c', y: '"Rolling', z: '"Rolling', w: '"d ""e"" f" g', year: '2019' },
  ],
  ['control characters', 'id,x\na,"\\\0\t\r\n"', { id: 'a', x: '\\\0\t\r\n' }],
  ['Windows-1252', Buffer.from('id,x\na,\x80\x93\xe9', 'latin1'), { id: 'a', x: '€“é' }],
])('CSV with %s', async (_, input, record) => {
  expect((await imported(input, '--key', 'id')).values).toEqual({ a: record })
})

test('--key takes a path, and a field of that very name comes first', async () => {
  const records = [{ User: { id: 1 } }, { 'user.id': 2, user: { id: 9 } }]
  const { values } = await imported(JSON.stringify({ user: {}, data: records }), '--key', 'user.id')
  expect(values).toEqual({ 1: records[0], 2: records[1] })
})

test('an object with a key of its own is a record, unless --records says otherwise', async () => {
  const order = { items: [{ id: 2 }], id: 1 }
  const input = JSON.stringify(order)
  expect((await imported(input, '--key', 'id')).values).toEqual({ 1: order })
  expect((await imported(input, '--key', 'id', '--records', 'items')).values).toEqual({
    2: { id: 2 },
  })
  expect(
    await refusalOf(['import', newLocation(), '--key', 'id', '--records', 'data'], { input }),
  ).toMatch(/no array at 'data'. It has 'items', 'id'/)
})

/** The records of a file and the notes on it, without the cost of a process. */
async function read(name, contents, key) {
  const [records, notes] = [[], []]
  const { signal } = new AbortController()
  const events = { signal, onProgress() {}, onNote: (text) => notes.push(text) }
  for await (const batch of recordsOf(fileWith(name, contents), { key }, events))
    records.push(...batch.map((record) => JSON.parse(record.toJson())))
  return { records, notes }
}

test('an empty array stands for the records only if nothing else could', async () => {
  for (const object of [
    { errors: [], data: { a: { id: 1 }, b: { id: 2 } } },
    { errors: [], data: { a: { code: 1 }, b: { code: 2 } } },
    { errors: [], data: { id: 1 } },
    { warnings: [], rows: [[1, 'x']] },
  ])
    expect((await read('in.json', JSON.stringify(object), 'id')).records).toEqual([object])
  const lastPage = '{"data":[],"errors":[],"meta":{"paging":{"total":0}}}'
  expect((await read('in.json', lastPage, 'id')).records).toEqual([])
})

test('a row of data is not taken for the header', async () => {
  for (const [text, key] of [
    ['code,name\nAL,Alabama\nID,Idaho\nIL,Illinois', 'id'],
    ['code\nAL\nID', 'id'],
    ['word,count\nthe,9\nof,7\nname,5\nand,4', 'name'],
  ])
    await expect(read('in.csv', text, key)).rejects.toThrow(/columns seem to be '(code|word)'/)
  for (const delimiter of ',;\t') {
    for (const key of [undefined, 'price']) {
      const text = ',price\n0,9.5\n'.replaceAll(',', delimiter)
      expect((await read('in.csv', text, key)).records).toEqual([{ 'column 1': '0', price: '9.5' }])
    }
  }
  const titles = ['Dune', 'Love; Actually', 'Emma', 'Heat', 'Up; Down']
  expect(await read('in.csv', `title\n${titles.join('\n')}`)).toEqual({
    records: titles.map((title) => ({ title })),
    notes: [],
  })
})

test.each([
  ['Date,2024-01-31\n', 'name', /^Line 2 is taken as the header.* 1 line of/],
  ['Report,Staff\nAuthor,Ann\n', 'name', /^Line 3 .* 2 lines of/],
  ['Staff\nby age\n', undefined, /^Line 3 .* 2 lines of/],
  [',Staff\n,\n', undefined, /^Line 3 .* 1 line of/],
  ['sep=,\n\n,\n', 'name', /^$/],
])('%j above the header is skipped, with a note if it is text', async (above, key, note) => {
  const { records, notes } = await read('in.csv', `${above}Name,Age\nBob,7\n`, key)
  expect(records).toEqual([{ Name: 'Bob', Age: '7' }])
  expect(notes.join()).toMatch(note)
})

test('in a .tsv file, tab wins a tie between delimiters', async () => {
  for (const [text, key, record] of [
    ['name\nSmith, John', 'name', { name: 'Smith, John' }],
    ['name\nSmith, John', undefined, { name: 'Smith, John' }],
    ['last, first\tage\nSmith, John\t3', undefined, { 'last, first': 'Smith, John', age: '3' }],
    ['id,a\n1,2', 'id', { id: '1', a: '2' }],
  ])
    expect((await read('names.tsv', text, key)).records).toEqual([record])
})

test('a wrapper is streamed, and may be empty', async () => {
  const data = Array.from({ length: 2000 }, (_, id) => ({ id, text: 'x'.repeat(10_000) }))
  for (const records of [data, []]) {
    const input = JSON.stringify({ data: records, total: records.length })
    const tally = await jsonOf(['import', newLocation(), '--key', 'id'], { input })
    expect(tally.records).toBe(records.length)
  }
})

test('duplicates are counted across batches and imports', async () => {
  const store = newLocation()
  const rows = Array.from({ length: 60_000 }, (_, row) => `${row % 25_000},some text\n`)
  const command = [
    'import',
    store,
    fileWith('rows.csv', `id,text\n${rows.join('')}`),
    '--key',
    'id',
  ]
  expect(await jsonOf(command)).toEqual({ records: 60_000, duplicates: 35_000 })
  expect(await jsonOf(command)).toEqual({ records: 60_000, duplicates: 60_000 })
})
