import assert from 'node:assert/strict'
import { ZoneLevel } from '../../dist/index.js'
import { Random } from './random.js'

const VALUE_SIZE = 4000
const NOISE = new Random(1).bytes(2 ** 24)

/**
 * Three times: fills a store with values that do not compress, in scattered order, until it is full;
 * reopens it; reads all; and deletes all, key by key. Gives the bytes that each round stored.
 */
export async function fillAndEmpty(location, options) {
  const db = new ZoneLevel(location, { ...options, valueEncoding: 'buffer' })
  const scatter = (number) => Math.imul(number, 0x9e3779b1) >>> 0
  const keyOf = (number) => String(scatter(number)).padStart(16, '0')
  const valueAt = (key) => NOISE.subarray(key % (NOISE.length - VALUE_SIZE)).subarray(0, VALUE_SIZE)
  const stored = []
  try {
    for (let round = 0; round < 3; round++) {
      let count = 0
      const fill = async () => {
        for (; ; count++) await db.put(keyOf(count), valueAt(keyOf(count)))
      }
      await assert.rejects(fill, { code: 'ZONE_NO_SPACE', message: /live.*reclaimable.*reserved/ })
      await db.close()
      await db.open()
      let read = 0
      for await (const [key, value] of db.iterator()) read += value.equals(valueAt(key))
      assert.equal(read, count)
      for (let number = 0; number < count; number++) await db.del(keyOf(number))
      assert.deepEqual(await db.keys().all(), [])
      stored.push(count * (16 + VALUE_SIZE))
    }
  } finally {
    await db.close()
  }
  return stored
}
