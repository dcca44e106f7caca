import fc from 'fast-check'
import { expect, test } from 'vitest'
import { tuple } from '../../dist/index.js'
import { SEED } from '../support/random.js'
import { openStore } from '../support/stores.js'

const part = fc.oneof(
  fc.constantFrom(null, true, false, 0, 0n, '', '\0', 'a', 'a\0', '\uffff', '\u{10000}'),
  // Adding 0 turns -0, which equals it, into 0.
  fc.double({ noNaN: true }).map((number) => number + 0),
  fc.bigInt(),
  fc.date({ noInvalidDate: true }),
  fc.string({ unit: 'binary', maxLength: 3 }),
  fc.array(fc.constantFrom(0, 1, 255), { maxLength: 3 }).map((bytes) => Buffer.from(bytes)),
)
const key = fc.array(part, { maxLength: 3 })
const RUNS = { seed: SEED, numRuns: 5000 }

/** The documented order, written without bytes. */
function compare(left, right, byItem = compareParts) {
  for (let at = 0; at < Math.min(left.length, right.length); at++) {
    const order = byItem(left[at], right[at])
    if (order !== 0) return order
  }
  return Math.sign(left.length - right.length)
}

function compareParts(left, right) {
  const types = ['Null', 'Boolean', 'Number', 'BigInt', 'Date', 'String', 'Uint8Array']
  const typeOf = (value) => types.indexOf(Object.prototype.toString.call(value).slice(8, -1))
  const natural = (a, b) => (a > b) - (a < b)
  const codePoints = (text) => Array.from(text, (character) => character.codePointAt(0))
  if (typeOf(left) !== typeOf(right)) return natural(typeOf(left), typeOf(right))
  if (typeof left === 'string') return compare(codePoints(left), codePoints(right), natural)
  return Buffer.isBuffer(left) ? compare(left, right, natural) : natural(left, right)
}

test('a tuple comes back as it was', () => {
  fc.assert(
    fc.property(key, (parts) => void expect(tuple.decode(tuple.encode(parts))).toEqual(parts)),
    RUNS,
  )
})

test('byte order is the documented order', () => {
  const agrees = (prefix, a, b) => {
    const [left, right] = [
      [...prefix, ...a],
      [...prefix, ...b],
    ]
    return Buffer.compare(tuple.encode(left), tuple.encode(right)) === compare(left, right)
  }
  fc.assert(fc.property(key, key, key, agrees), RUNS)
})

test('range() gives the keys under a prefix, also in a sublevel', async () => {
  const db = (await openStore()).sublevel('events', { keyEncoding: tuple })
  const under = [['a'], ['a', null], ['a', -1], ['a', 2], ['a', 10], ['a', Buffer.from([255, 255])]]
  for (const parts of [...under, ['a\0'], ['ab'], [''], []]) await db.put(parts, '')
  expect(await db.keys(tuple.range(['a'])).all()).toEqual(under)
})

test.each([
  [[Number.NaN]],
  [[undefined]],
  [[{}]],
  [[[1]]],
  [[new Date(Number.NaN)]],
  [['\ud800']],
  ['text'],
])('%j has no order, and is refused', (parts) => {
  expect(() => tuple.encode(parts)).toThrow(expect.objectContaining({ code: 'LEVEL_INVALID_KEY' }))
})
