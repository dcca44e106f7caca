import { expect, test } from 'vitest'
import { SMALL_STORE } from '../support/model-run.js'
import { BINARY, MiB, newLocation, numberedKey, openStore } from '../support/stores.js'

test('unawaited calls apply in call order', async () => {
  const db = await openStore()
  const calls = [
    db.put('k', '1'),
    db.get('k'),
    db.put('k', '2'),
    db.iterator().all(),
    db.clear(),
    db.has('k'),
  ]
  expect(await Promise.all(calls)).toEqual([
    undefined,
    '1',
    undefined,
    [['k', '2']],
    undefined,
    false,
  ])
})

test('so do writes that have to wait, and close() settles them', async () => {
  const db = await openStore({ ...SMALL_STORE, keyEncoding: 'utf8', valueEncoding: 'utf8' })
  const value = (number) => String(number).padEnd(500, '.')
  const reads = []
  const writes = Array.from({ length: 20_000 }, (_, number) => {
    const write = db.put(numberedKey(number % 100), value(number))
    if (number % 1000 === 999) reads.push(db.get(numberedKey(99)))
    return write
  })
  await db.close()
  await Promise.all(writes)
  expect(await Promise.all(reads)).toEqual(reads.map((_, at) => value(1000 * at + 999)))
  await db.open()
  expect(await db.get(numberedKey(0))).toBe(value(19_900))
})

test.each([
  ['put', (db) => db.put('k', 'v')],
  ['get', (db) => db.get('k')],
  ['getMany', (db) => db.getMany(['k'])],
  ['batch', (db) => db.batch([{ type: 'del', key: 'k' }])],
  ['scan', (db) => db.iterator().all()],
  ['transaction', (db) => db.transaction((tx) => tx.get('k'))],
])('timers keep running during a tight loop of awaited %s calls', async (_name, call) => {
  const db = await openStore()
  let ticks = 0
  const timer = setInterval(() => ticks++, 1)
  for (let calls = 0; ticks < 3 && calls < 2e6; calls++) await call(db)
  clearInterval(timer)
  expect(ticks).toBeGreaterThanOrEqual(3)
})

test('changing or detaching a buffer right after a call does not affect what is stored', async () => {
  const db = await openStore({ ...BINARY, writeBufferSize: 64 * 1024 })
  const calls = []
  const ways = [
    (key, value) => db.put(key, value),
    (key, value) => db.put(key, value, { sync: true }),
    (key, value) => db.batch([{ type: 'put', key, value }]),
    (key, value) => db.batch().put(key, value).write(),
    (key) => db.get(key),
  ]
  const keyOf = (number) => Buffer.alloc(16, numberedKey(number))
  for (let number = 0; number < 2000; number++) {
    const [key, value] = [keyOf(number - (number % 5 === 4)), Buffer.alloc(1000, number)]
    calls.push(ways[number % 5](key, value))
    key.fill(0)
    if (number % 2) value.fill(0)
    else structuredClone(value.buffer, { transfer: [value.buffer] })
  }
  for (const [number, result] of (await Promise.all(calls)).entries()) {
    const [got, written] =
      number % 5 === 4 ? [result, number - 1] : [await db.get(keyOf(number)), number]
    expect(got.equals(Buffer.alloc(1000, written))).toBe(true)
  }
})

test('a buffer that was handed out never changes, and changing it harms nothing', async () => {
  const db = await openStore({ valueEncoding: 'buffer', cacheSize: MiB })
  for (let number = 0; number < 5000; number++)
    await db.put(numberedKey(number), Buffer.alloc(100, number))
  await db.flush()
  const kept = Array.from({ length: 5000 }, (_, number) => db.getSync(numberedKey(number)))
  for (const value of await db.values().all()) value.fill(1)
  db.getSync(numberedKey(7)).fill(1)
  expect(kept.every((value, number) => value.equals(Buffer.alloc(100, number)))).toBe(true)
  expect(db.getSync(numberedKey(7))[0]).toBe(7)
})

test.each([
  ['approximateSize', (db) => db.approximateSize('a', 'z')],
  ['flush', (db) => db.flush()],
  ['settle', (db) => db.settle()],
  ['clean', (db) => db.clean()],
  ['compactRange', (db) => db.compactRange(null, null)],
  ['backup', (db) => db.backup(newLocation())],
])('getSync sees the writes that follow an unawaited %s', async (_name, call) => {
  const db = await openStore()
  const calls = []
  for (let round = 0; round < 3; round++) {
    // Enough work that the event loop is due a turn.
    for (let number = 0; number < 5000; number++) calls.push(db.put('filler', ''))
    calls.push(call(db), db.put('k', `${round}`))
    expect(db.getSync('k')).toBe(`${round}`)
  }
  await Promise.all(calls)
})

test('getSync sees a write that follows an awaited call that others had to wait for', async () => {
  const db = await openStore()
  await db.put('a', '1')
  await db.clear({ limit: 1 })
  const put = db.put('b', '2')
  expect(db.getSync('b')).toBe('2')
  await put
})

test('getSync does not make a snapshot miss the writes that were called before it', async () => {
  const db = await openStore()
  const writes = [db.clear({ limit: 1 }), db.put('k', 'v')]
  const snapshot = db.snapshot()
  db.getSync('k', { snapshot })
  expect(await db.get('k', { snapshot })).toBe('v')
  await Promise.all(writes)
})

test.each([
  ['getMany', (db) => db.getMany([...'abc'])],
  ['an iterator', (db) => db.values().all()],
  ['get', (db) => Promise.all([...'abc'].map((key) => db.get(key)))],
  ['a transaction', (db) => db.transaction((tx) => tx.iterator().all()).then(valuesOf)],
])('transferring a value from %s leaves the others whole', async (_name, read) => {
  const db = await openStore({ valueEncoding: 'buffer' })
  for (const size of [10, 5000]) {
    for (const key of 'abc') await db.put(key, Buffer.alloc(size, key))
    const [first, ...others] = await read(db)
    try {
      structuredClone(first, { transfer: [first.buffer] })
    } catch (error) {
      // Node.js 20 copies shared memory, and later ones refuse it.
      expect(error.name).toBe('DataCloneError')
    }
    expect(others).toEqual([Buffer.alloc(size, 'b'), Buffer.alloc(size, 'c')])
  }
})

function valuesOf(entries) {
  return entries.map(([, value]) => value)
}

test('a null or undefined bound of compactRange and approximateSize is open', async () => {
  const db = await openStore({ compression: false })
  for (const key of ['!', 'null', '~']) await db.put(key, 'x'.repeat(50_000))
  await db.flush()
  const all = await db.approximateSize(null, null)
  expect(all).toBeGreaterThan(140_000)
  expect((await db.approximateSize(undefined, 'a')) + (await db.approximateSize('a', null))).toBe(
    all,
  )
  await db.batch(['!', '~'].map((key) => ({ type: 'del', key })))
  await db.compactRange(null, null)
  expect(db.stats().space.live).toBeLessThan(90_000)
  await expect(db.compactRange('a')).rejects.toMatchObject({ code: 'LEVEL_INVALID_KEY' })
})
