// Calls that are made before a database or a sublevel has opened.
import { describe, expect, onTestFinished, test } from 'vitest'
import { tuple, ZoneLevel } from '../../dist/index.js'
import { BINARY, MiB, newLocation, openStore } from '../support/stores.js'

function opening(options) {
  const db = new ZoneLevel(newLocation(), options)
  onTestFinished(() => db.close())
  return db
}

describe.each([
  ['a database', opening],
  ['a sublevel of a sublevel', (options) => opening().sublevel('a').sublevel('b', options)],
])('%s that is opening', (_name, make) => {
  test.each([false, true])('copies buffers, arrays and options (listener: %s)', async (listens) => {
    const db = make(BINARY)
    if (listens) db.on('write', () => {}).on('clear', () => {})
    const buffer = Buffer.alloc(1)
    const as = (letter) => buffer.fill(letter)
    const text = { keyEncoding: 'utf8', valueEncoding: 'utf8' }
    const operations = [{ type: 'put', key: buffer, value: buffer }]
    const keys = [buffer]

    const writes = [...'abcd'].map((letter) => db.put(as(letter), buffer))
    writes.push(db.del(as('b')), db.clear({ gte: as('c'), lte: buffer }))
    as('e')
    writes.push(db.batch(operations))
    const sought = db.keys(text)
    sought.seek(as('d'), { keyEncoding: 'buffer' })
    const reads = [
      db.get(as('a'), { valueEncoding: 'utf8' }),
      db.has(buffer),
      db.getMany(keys, text),
      db.hasMany(keys),
      db.iterator({ gt: buffer }).all().then(String),
      db.keys({ lte: buffer }).all().then(String),
      db
        .values({ gte: as('e') })
        .all()
        .then(String),
      sought.all(),
    ]
    as('z')
    operations[0].type = 'del'
    keys.length = 0
    text.valueEncoding = 'hex'

    await Promise.all(writes)
    expect(await Promise.all(reads)).toEqual([
      'a',
      true,
      ['a'],
      [true],
      'd,d,e,e',
      'a',
      'e',
      ['d', 'e'],
    ])
  })

  test('copies objects, and a hook that is added later sees them as they were', async () => {
    const db = make({ keyEncoding: tuple, valueEncoding: 'json' })
    const [key, value] = [['n', 0], { count: 0 }]
    const writes = [1, 2].map((count) => {
      key[1] = value.count = count
      return db.put(key, value)
    })
    const seen = []
    db.hooks.prewrite.add((operation) => seen.push([operation.key, operation.value]))
    await Promise.all(writes)
    const expected = [1, 2].map((count) => [['n', count], { count }])
    expect([seen, await db.iterator().all()]).toEqual([expected, expected])
  })

  test('refuses what an open one refuses', async () => {
    const db = make(BINARY)
    const calls = [db.put(Buffer.alloc(1), null), db.getMany([Buffer.alloc(1), null])]
    calls.push(db.get(Buffer.alloc(1), { keyEncoding: 'none' }))
    expect(await Promise.all(calls.map((call) => call.catch((error) => error.code)))).toEqual([
      'LEVEL_INVALID_VALUE',
      'LEVEL_INVALID_KEY',
      'LEVEL_ENCODING_NOT_FOUND',
    ])
  })
})

test('the options of the store and of a transaction are copied too', async () => {
  const emulator = { zones: 40, zoneSize: MiB }
  const db = opening({ emulator })
  const options = { retries: 0 }
  const result = db.transaction(() => 'done', options)
  emulator.zones = 50
  options.retries = 'never'
  expect([await result, db.zones().length]).toEqual(['done', 40])
})

test('the bounds of approximateSize are copied while a store reopens', async () => {
  const db = await openStore({ ...BINARY, compression: false })
  await db.put('k', Buffer.alloc(20_000))
  await db.close()
  const reopening = db.open()
  const end = Buffer.from('z')
  const size = db.approximateSize('a', end)
  end.fill('b')
  await reopening
  expect(await size).toBeGreaterThan(0)
})
