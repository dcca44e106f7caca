import { parse } from 'csv-parse/sync'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { isWrittenAsText } from '../../dist/cli/entries.js'
import { outputOf, refusalOf } from '../support/command.js'
import { BINARY, newLocation, openStore } from '../support/stores.js'
import { BINARY_PUTS, entriesOf, fileWith } from './support.js'

const AWKWARD = fc.sample(
  fc.string({ unit: fc.constantFrom(...`'='+-@＝ \t\r\n",;|\\\0\ufeff\ufffdé😀a`), maxLength: 5 }),
  { seed: 1, numRuns: 3000 },
)

async function awkwardStore() {
  const db = await openStore(BINARY)
  await db.batch(BINARY_PUTS)
  const pairs = AWKWARD.map((key, at) => [key, AWKWARD.at(-at)])
  for (const [key, value] of [...pairs, ['', ''], [' ', ''], ['```', ''], ['key', 'value']])
    await db.put(Buffer.from(key), Buffer.from(value))
  await db.close()
  return db.location
}

test.each(['jsonl', 'csv'])('%s goes back in byte for byte', async (format) => {
  const store = await awkwardStore()
  const input = await outputOf(['export', store, '--format', format])
  for (const source of ['-', fileWith(`entries.${format}`, input)]) {
    const copy = newLocation()
    await outputOf(['import', copy, source], { input })
    expect(await entriesOf(copy, BINARY)).toEqual(await entriesOf(store, BINARY))
  }
})

test('no cell of an exported CSV can run as a formula', async () => {
  const cells = parse(await outputOf(['export', await awkwardStore(), '--format', 'csv'])).flat()
  expect(cells.filter((cell) => /^([\t\r]|\s*[=+\-@＝])/.test(cell))).toEqual([])
  expect(cells).toEqual(expect.arrayContaining(["'=", "''=", "'a"]))
})

test('an export that was rearranged in a spreadsheet goes back in', async () => {
  const store = newLocation()
  await outputOf(['import', store], { input: "Value;Base64;Key;Remarks\r\n'=1;;a;ok\r\n;;;\r\n" })
  expect(await entriesOf(store)).toEqual([['a', '=1']])
})

test('a CSV file that is no export needs --key', async () => {
  expect(await refusalOf(['import', newLocation()], { input: 'id,name\n1,a\n' })).toMatch(
    /--key. The columns are 'id', 'name'/,
  )
})

test('--json-values gives as JSON only what import takes back', async () => {
  const db = await openStore()
  const values = ['{ "a": 1.50 }', '{},{}', '{"a":', '[]] [[]', '['.repeat(1000) + ']'.repeat(1000)]
  await db.batch(values.map((value, at) => ({ type: 'put', key: `${at}`, value })))
  await db.close()
  const input = await outputOf(['export', db.location, '--json-values'])
  expect(input).toContain('"value":{"a":1.50}}')
  const copy = newLocation()
  await outputOf(['import', copy], { input })
  expect((await entriesOf(copy)).map(([, value]) => value)).toEqual(values.with(0, '{"a":1.50}'))
})

test('text whose escapes would pass the limit on a record goes in base64', () => {
  expect(isWrittenAsText(Buffer.alloc(60 * 2 ** 20, 'a'))).toBe(true)
  expect(isWrittenAsText(Buffer.alloc(60 * 2 ** 20, 1))).toBe(false)
})
