// Each input here has no end, so a command that did not stop at the limit would never return.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { Readable } from 'node:stream'
import { expect, test } from 'vitest'
import { COMMAND_PATH, jsonOf } from '../support/command.js'
import { newLocation } from '../support/stores.js'

const BY_ID = ['import', '--key', 'id']

test.each([
  ['a value', ['put', 'k'], '', 'a', /256 MiB/],
  ['a value in base64', ['put', 'k', '--value-encoding', 'base64'], '', 'QUJD', /256 MiB/],
  ['nesting', BY_ID, '{"id":1,"v":', '[', /nested at most 1,000/],
  ['nesting in a wrapper', BY_ID, '{"data":[{"id":1}],"v":', '{"a":', /nested at most 1,000/],
  ['fields', BY_ID, '{"id":1', ',"a":1', /100,000 fields/],
  ['values', BY_ID, '{"id":1,"v":[', '0,', /10,000,000 values/],
  ['a name', BY_ID, '{"', 'a', /name can be at most 64 KiB/],
  ['a number', BY_ID, '{"id":', '1', /number can be at most 64 KiB/],
  ['a string', BY_ID, '{"id":1,"v":"', '€a', /256 MiB/],
  ['space in a record', BY_ID, '{"id":1,', ' ', /350 MiB/],
  ['a line of an export', ['import'], '{"key":"k","value":"', 'a', /350 MiB/],
  ['a header', BY_ID, 'id,', 'a', /4 MiB/],
  ['columns of a header', BY_ID, 'id', ',', /100,000 fields/],
  ['columns of a row', BY_ID, 'id,a\n1', ',', /line 2.*100,000 fields/],
  ['an open quote', BY_ID, 'id,a\n1,"', 'a\n', /line 2.*64 MiB.*quote/],
])('%s past the limit is refused', async (_, [name, ...flags], start, repeated, message) => {
  const store = newLocation()
  const child = spawn(process.execPath, [COMMAND_PATH, name, store, ...flags])
  const chunk = Buffer.from(repeated.repeat(2 ** 16))
  const input = Readable.from(
    (function* () {
      yield start
      for (;;) yield chunk
    })(),
  )
  input.pipe(child.stdin).on('error', () => {})
  const [stderr, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'close')])
  expect([status, stderr.join('')]).toEqual([1, expect.stringMatching(message)])
  expect(existsSync(store)).toBe(false)
})

test('input at the limits is stored', async () => {
  const names = Array.from({ length: 99_999 }, (_, at) => `c${at}`)
  for (const input of [
    `id,${names}\n1,${names}\n`,
    JSON.stringify({ id: 1, ...Object.fromEntries(names.map((name) => [name, 0])) }),
    `{"id":1,"v":${'['.repeat(999)}${']'.repeat(999)}}`,
    `id,a\n${'k'.repeat(2 ** 16)},${'a'.repeat(20 * 2 ** 20)}\n`,
  ])
    expect((await jsonOf(['import', newLocation(), '--key', 'id'], { input })).records).toBe(1)
})
