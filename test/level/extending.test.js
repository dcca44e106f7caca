// Hooks, listeners and subclasses.
import { expect, onTestFinished, test } from 'vitest'
import { ZoneLevel } from '../../dist/index.js'
import { newLocation, openStore } from '../support/stores.js'

const WATCHERS = [
  ['a listener', (db) => db.on('write', () => {})],
  ['a hook', (db) => db.hooks.prewrite.add(() => {})],
]

test.each(WATCHERS)('%s does not change what a transaction stores', async (_name, watch) => {
  const db = await openStore()
  const lossy = { name: 'lossy', format: 'utf8', encode: String, decode: () => 'lost' }
  const [list, object] = [['before'], { when: 'before' }]
  await db.transaction((tx) => {
    tx.put('key', 'kept', { keyEncoding: lossy, valueEncoding: lossy })
    tx.put('list', list, { valueEncoding: lossy })
    tx.put('object', object, { valueEncoding: 'json' })
    tx.put('infinity', Infinity, { valueEncoding: 'json' })
    list[0] = object.when = 'after'
    watch(db)
  })
  expect(Object.fromEntries(await db.iterator().all())).toEqual({
    key: 'kept',
    list: 'before',
    object: '{"when":"before"}',
    infinity: 'null',
  })
})

test.each(WATCHERS)("%s does not undo a batch's ttl", async (_name, watch) => {
  const db = await openStore()
  watch(db)
  const put = (key, ttl) => ({ type: 'put', key, value: '', ttl })
  await db.batch([put('a', undefined), put('b', Infinity)], { ttl: 1 })
  await expect.poll(() => db.keys().all(), { timeout: 60_000 }).toEqual(['b'])
})

test('a hook sees the values of a transaction under an encoding that never repeats itself', async () => {
  let nonce = 0
  const encode = (value) => JSON.stringify([nonce++, value])
  const valueEncoding = { format: 'utf8', encode, decode: (text) => JSON.parse(text)[1] }
  const db = await openStore({ valueEncoding })
  const seen = []
  db.hooks.prewrite.add(({ value }) => seen.push(value))
  await db.transaction((tx) => tx.put('k', { secret: 1 }))
  expect([seen, await db.get('k')]).toEqual([[{ secret: 1 }], { secret: 1 }])
})

async function openSubclass(Subclass) {
  const db = new Subclass(newLocation())
  onTestFinished(() => db.close())
  await db.open()
  return db
}

const PUT = [{ type: 'put', key: 'k', value: 'v' }]
const inTransaction = (work) => (db) => db.transaction(work)

test.each([
  ['get', '_get', (db) => db.get('k')],
  ['getSync', '_getSync', (db) => db.getSync('k')],
  ['getMany', '_getMany', (db) => db.getMany(['k'])],
  ['has', '_has', (db) => db.has('k')],
  ['hasMany', '_hasMany', (db) => db.hasMany(['k'])],
  ['put', '_put', (db) => db.put('k', 'v')],
  ['del', '_del', (db) => db.del('k')],
  ['batch', '_batch', (db) => db.batch(PUT)],
  ['clear', '_clear', (db) => db.clear()],
  ['keys', '_iterator', (db) => db.keys().all()],
  ['values', '_iterator', (db) => db.values().all()],
  ['tx.get', '_get', inTransaction((tx) => tx.get('k'))],
  ['tx.getMany', '_getMany', inTransaction((tx) => tx.getMany(['k']))],
  ['tx.has', '_has', inTransaction((tx) => tx.has('k'))],
  ['tx.iterator', '_iterator', inTransaction((tx) => tx.iterator().all())],
  ['tx.put', '_batch', inTransaction((tx) => tx.put('k', 'v'))],
])("%s calls a subclass's %s and no other", async (_name, expected, call) => {
  const called = []
  class Logging extends ZoneLevel {}
  const names = '_get _getSync _getMany _has _hasMany _put _del _batch _clear _iterator'
  for (const name of names.split(' ')) {
    Logging.prototype[name] = function (...parameters) {
      called.push(name)
      return ZoneLevel.prototype[name].apply(this, parameters)
    }
  }
  await call(await openSubclass(Logging))
  expect(called).toEqual([expected])
})

test("no call goes round a subclass's checks", async () => {
  const refuse = (data) => {
    if (data === 'bad') throw new Error('refused')
  }
  const db = await openSubclass(
    class extends ZoneLevel {
      _assertValidKey = refuse
      _assertValidValue = refuse
    },
  )
  for (const call of [
    () => db.get('bad'),
    () => db.getSync('bad'),
    () => db.put('k', 'bad'),
    () => db.batch([{ type: 'del', key: 'bad' }]),
    () => db.transaction((tx) => tx.get('bad')),
    () => db.transaction((tx) => tx.put('k', 'bad')),
  ]) {
    await expect(async () => call()).rejects.toThrow('refused')
  }
})

test.each([
  ['get', (tx) => tx.get('k')],
  ['iterator', (tx) => tx.iterator().all()],
])("a transaction's %s through a subclass still finds conflicts", async (_name, read) => {
  const db = await openSubclass(
    class extends ZoneLevel {
      async _get(key, options) {
        return super._get(key, options)
      }
      _iterator(options) {
        return super._iterator(options)
      }
      async _batch(operations, options) {
        return super._batch(operations, options)
      }
    },
  )
  const work = async (tx) => {
    await read(tx)
    await db.put('k', 'changed')
    tx.put('result', 'done')
  }
  await expect(db.transaction(work, { retries: 0 })).rejects.toMatchObject({
    code: 'ZONE_CONFLICT',
  })
})
