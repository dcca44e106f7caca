// The readers against other parsers, on text that is cut into chunks anywhere.
import { spawnSync } from 'node:child_process'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { CsvSplitter, cellText } from '../../dist/cli/import/csv-splitter.js'
import { JsonReader } from '../../dist/cli/import/json.js'
import { unescapeInPlace } from '../../dist/cli/import/json-tokens.js'
import { utf8Of } from '../../dist/cli/import/text.js'

const RUNS = { seed: 1, numRuns: 3000 }
const chunkLength = fc.integer({ min: 1, max: 40 })
const textOf = (units, maxLength) =>
  fc.string({ unit: fc.constantFrom(...units), maxLength, size: 'max' })

function chunksOf(items, length) {
  return Array.from({ length: Math.ceil(items.length / length) }, (_, at) =>
    items.slice(at * length, (at + 1) * length),
  )
}

const textChunks = (text, length) =>
  chunksOf([...text], length).map((characters) => Buffer.from(characters.join('')))

function split(text, length, delimiter) {
  const rows = []
  const splitter = new CsvSplitter({ delimiter, isPadded: false }, 1, Infinity, (cells) =>
    rows.push(cells.ends.map((_, index) => cellText(cells, index))),
  )
  for (const chunk of textChunks(text, length)) splitter.push(chunk)
  splitter.end()
  return rows
}

function attempt(parse) {
  try {
    return parse()
  } catch (error) {
    expect(error.message).toMatch(/^line \d+: |JSON/)
    return 'refused'
  }
}

test('CSV gives back the cells that were written, whatever the delimiter', () => {
  const rows = fc.array(fc.array(textOf('a ",\t\r\n§¦😀', 6), { minLength: 2 }))
  const [delimiters, lineEnds] = [[...',\t§ '], ['\n', '\r\n', '\r']].map((all) =>
    fc.constantFrom(...all),
  )
  fc.assert(
    fc.property(rows, delimiters, lineEnds, chunkLength, (rows, delimiter, lineEnd, length) => {
      const quoted = (cell) =>
        /["\r\n]/.test(cell) || cell.includes(delimiter) ? `"${cell.replaceAll('"', '""')}"` : cell
      const text = rows.map((row) => row.map(quoted).join(delimiter)).join(lineEnd)
      expect(split(text, length, delimiter)).toEqual(rows)
    }),
    RUNS,
  )
})

test("loose CSV is divided as by Python's csv module, or refused for an open quote", ({ skip }) => {
  // Spaces before a quote are left out: there the two differ on purpose.
  const texts = fc.sample(textOf([...'aé,,""\n\r', ' b', '\r\n'], 14), RUNS)
  const script = `import csv, io, json, sys
json.dump([list(csv.reader(io.StringIO(text, newline=''))) for text in json.load(sys.stdin.buffer)], sys.stdout)`
  const python = spawnSync('python3', ['-c', script], { input: JSON.stringify(texts) })
  skip(python.error !== undefined, 'this system has no python3')
  let compared = 0
  for (const [at, expected] of JSON.parse(python.stdout).entries()) {
    const rows = attempt(() => split(texts[at], 1 + (at % 5), ','))
    if (rows === 'refused') expect(() => split(texts[at], 99, ',')).toThrow(/quote is .* closed/)
    else {
      expect(rows, texts[at]).toEqual(expected.map((row) => (row.length > 0 ? row : [''])))
      compared++
    }
  }
  expect(compared).toBeGreaterThan(texts.length / 2)
})

function readJson(text, length, wrapper) {
  const reader = new JsonReader(wrapper, Infinity)
  return [...textChunks(text, length).flatMap((chunk) => reader.push(chunk)), ...reader.end()]
}

test('JSON records come out minified and field by field, also from a wrapper', () => {
  const records = fc.array(fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 2 })), {
    maxLength: 3,
  })
  fc.assert(
    fc.property(records, fc.jsonValue(), chunkLength, (records, other, length) => {
      const text = JSON.stringify({ other, a: { other, b: records }, b: [other] }, null, 1)
      const read = readJson(text, length, 'a.b')
      expect(read.map((record) => `${record.toJson()}`)).toEqual(
        records.map((record) => JSON.stringify(record)),
      )
      expect(read.map((one) => one.names.map((name, at) => [name, one.textAt(at)]))).toEqual(
        records.map((one) => Object.entries(one).map(([name, it]) => [name, JSON.stringify(it)])),
      )
    }),
    { ...RUNS, numRuns: 500 },
  )
})

test('JSON is refused exactly when JSON.parse refuses it', () => {
  const values = fc.oneof(
    textOf('-+01.eE', 5),
    textOf(['\\', 'u', '00e9', 'n', 'x', '\t', '"', 'é'], 4).map((text) => `"${text}"`),
    textOf([...'[]{},: 1\0', '"a"', '"a":', 'true', 'nul', '\ufeff'], 6),
  )
  fc.assert(
    fc.property(values, chunkLength, (value, length) => {
      const text = `[{"v":${value}}]`
      const read = () => readJson(text, length).map((record) => JSON.parse(record.toJson()))
      // Only the reader's own refusals start with a line.
      if (attempt(() => JSON.parse(text)) === 'refused') expect(read).toThrow(/^line 1: /)
      else expect(read()).toEqual(JSON.parse(text))
    }),
    { ...RUNS, numRuns: 10_000 },
  )
})

test('escapes stand for the bytes that JSON.parse gives', () => {
  const escapes = ['ud83d', 'uDE00', 'u00e9', 'u20AC', 'u0000', ...'"\\/bfnrt'].map(
    (it) => `\\${it}`,
  )
  fc.assert(
    fc.property(textOf([...escapes, ...'aué', 'a longer run'], 6), (text) => {
      const json = `"${text}"`
      expect(unescapeInPlace(Buffer.from(json))).toEqual(Buffer.from(JSON.parse(json)))
    }),
    RUNS,
  )
})

test('text is decoded to whole characters, wherever its bytes are cut', async () => {
  const text = `${'id,name\n'.repeat(3)}é€😀\ufffd\ufeff.`
  const legacy = `${'id,name\n'.repeat(3)}éaé`
  for (const [expected, bytes] of [
    [text, Buffer.from(text)],
    [text, Buffer.from(`\ufeff${text}`)],
    [text, Buffer.from(`\ufeff${text}`, 'utf16le')],
    [legacy, Buffer.from(legacy, 'latin1')],
  ]) {
    for (let length = 1; length < 9; length++) {
      const source = (async function* () {
        yield* chunksOf(bytes, length)
      })()
      let decoded = ''
      for await (const chunk of utf8Of(source, undefined, () => {})) decoded += chunk
      expect(decoded).toBe(expected)
    }
  }
})
