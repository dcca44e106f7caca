// Checks what other systems have written to a store, and adds to it. It leaves without closing, so
// that the next one also has a log to recover.
//
//   relay.js LOCATION NAME [EARLIER NAME...]
import assert from 'node:assert/strict'
import { ZoneLevel } from '../../dist/index.js'

const [location, own, ...earlier] = process.argv.slice(2)
const entriesOf = (name) =>
  Array.from({ length: 3000 }, (_, number) => [
    `${name} ${1000 + number}`,
    name.repeat(number % 400),
  ])

const db = new ZoneLevel(location, { compression: earlier.length % 2 === 0 ? 'zstd' : 'lz4' })
assert.deepEqual(await db.iterator().all(), earlier.sort().flatMap(entriesOf))
for (const [number, [key, value]] of entriesOf(own).entries()) {
  await db.put(key, value)
  if (number === 2500) await db.flush()
}
console.log(`ok: ${own} opens a store written by: ${earlier.join(', ') || 'nobody'}`)
process.exit()
