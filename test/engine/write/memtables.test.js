import { expect, onTestFinished, test, vi } from 'vitest'
import { MiB, numberedKey, openStore } from '../../support/stores.js'

const COUNT = 100_000
const LAST = numberedKey(COUNT - 1)
const largeBatch = (value) =>
  Array.from({ length: COUNT }, (_, number) => ({
    type: 'put',
    key: numberedKey(number),
    value: value.repeat(100),
  }))

test('a large batch is seen whole by every read after its call, and by none before', async () => {
  const db = await openStore()
  await db.put(LAST, 'before')
  const [snapshot, iterator] = [db.snapshot(), db.keys()]
  const written = db.batch(largeBatch('a'))
  const reads = [
    db.get(LAST),
    db.get(LAST, { snapshot }),
    db
      .keys()
      .all()
      .then(({ length }) => length),
    iterator.all(),
  ]
  db.put(numberedKey(0), 'after')
  expect([db.getSync(LAST), db.getSync(numberedKey(0))]).toEqual(['a'.repeat(100), 'after'])
  expect(await Promise.all(reads)).toEqual(['a'.repeat(100), 'before', COUNT, [LAST]])
  await written
})

test('a large batch conflicts with a transaction, and outlasts a close that does not await it', async () => {
  const db = await openStore()
  const work = async (tx) => {
    await tx.get(LAST)
    db.batch(largeBatch('a'))
    tx.put('result', '')
  }
  await expect(db.transaction(work, { retries: 0 })).rejects.toMatchObject({
    code: 'ZONE_CONFLICT',
  })
  const chained = db.batch()
  for (const { key, value } of largeBatch('b')) chained.put(key, value)
  const written = chained.write({ log: false })
  await db.close()
  await written
  await db.open()
  expect(new Set(await db.values().all())).toEqual(new Set(['b'.repeat(100)]))
})

test('memtables and indexes push blocks out of the cache, and it grows back', async () => {
  const db = await openStore({ cacheSize: 64 * MiB, writeBufferSize: MiB, blockSize: 8192 })
  for (let part = 0; part < 6; part++) {
    await db.batch(largeBatch('a').map((put) => ({ ...put, key: part + put.key })))
  }
  await db.settle()
  const fillCache = async () => {
    await db.values({ fillCache: true }).all()
    return db.stats().cache.used
  }
  const full = await fillCache()
  expect(full).toBeGreaterThan(56 * MiB)
  await db.batch(largeBatch('b'))
  await db.flush()
  expect(db.stats().cache.used).toBeLessThan(full - 8 * MiB)
  await db.settle()
  expect(await fillCache()).toBeGreaterThan(56 * MiB)
})

test("the defaults shrink under a container's limit, and given sizes do not", async () => {
  const limit = vi.spyOn(process, 'constrainedMemory').mockReturnValue(256 * MiB)
  onTestFinished(() => limit.mockRestore())
  const sizesOf = ({ engine }) => [engine.settings.cacheSize, engine.sizes.writeBufferSize]
  expect(sizesOf(await openStore())).toEqual([32 * MiB, 16 * MiB])
  const given = { cacheSize: 100 * MiB, writeBufferSize: 20 * MiB }
  expect(sizesOf(await openStore(given))).toEqual([100 * MiB, 20 * MiB])
})
