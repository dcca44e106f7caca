// Jest runs this in a realm of its own, with a loader of its own.
const { ZoneLevel } = require('zone-level')

test('a store works, also where reads wait for a thread', async () => {
  const db = new ZoneLevel('jest-data', { cacheSize: 0, valueEncoding: 'view' })
  const value = new Uint8Array(1 << 20).fill(7)
  await db.batch([{ type: 'put', key: 'a', value }], { sync: true })
  await db.close()
  await db.open()
  await db.flush()
  await db.close()
  await db.open()
  expect((await db.get('a')).length).toBe(value.length)
  expect(await db.transaction(async (transaction) => (await transaction.get('a'))[5])).toBe(7)
  expect(await db.keys().all()).toEqual(['a'])
  await expect(new ZoneLevel('jest-data').get('a')).rejects.toThrow(/is locked/)
  await db.close()
})

test('and again once Jest has forgotten its modules', async () => {
  jest.resetModules()
  const db = new (require('zone-level').ZoneLevel)('jest-data')
  expect(await db.has('a')).toBe(true)
  await db.close()
})
