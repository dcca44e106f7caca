import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ZoneLevel } from '../../dist/index.js'
import { newLocation, openStore, temporaryFolder } from '../support/stores.js'

const CALLS = {
  get: (db) => db.get('a'),
  getMany: (db) => db.getMany(['a']),
  has: (db) => db.has('a'),
  put: (db) => db.put('a', 'b'),
  del: (db) => db.del('a'),
  batch: (db) => db.batch([{ type: 'del', key: 'a' }]),
  clear: (db) => db.clear(),
  iterator: (db) => db.iterator().next(),
  keys: (db) => db.keys().all(),
  sublevel: (db) => db.sublevel('part').put('a', 'b'),
  transaction: (db) => db.transaction(() => {}),
  flush: (db) => db.flush(),
}
const SYNCHRONOUS_CALLS = {
  getSync: (db) => db.getSync('a'),
  stats: (db) => db.stats(),
  snapshot: (db) => db.snapshot(),
}
const EXPLAINED = {
  code: expect.stringMatching(/^LEVEL_(DATABASE|ITERATOR)_NOT_OPEN$/),
  message: expect.stringMatching(/failed to open: .* is locked/),
  cause: { code: 'LEVEL_LOCKED' },
}

async function lockedLocation() {
  const location = newLocation()
  await openStore({}, location)
  return location
}

test.for(Object.keys(CALLS))('%s, called while an opening fails, gives the cause', async (name) => {
  await expect(CALLS[name](new ZoneLevel(await lockedLocation()))).rejects.toMatchObject(EXPLAINED)
})

test('so does any later call', async () => {
  const db = new ZoneLevel(await lockedLocation())
  await db.open().catch(() => {})
  for (const [name, call] of Object.entries({ ...CALLS, ...SYNCHRONOUS_CALLS }))
    await expect(async () => call(db), name).rejects.toMatchObject(EXPLAINED)
})

test('the cause is forgotten once the store has opened', async () => {
  const db = new ZoneLevel(newLocation(), { createIfMissing: false })
  await expect(db.get('a')).rejects.toThrow(/does not exist/)
  await db.open({ createIfMissing: true })
  await db.close()
  await expect(db.get('a')).rejects.toThrow(/^Database is not open$/)
})

test.for(['.gitkeep', '.DS_Store', 'lost+found'])('a directory with %s is empty', async (name) => {
  const folder = temporaryFolder()
  writeFileSync(join(folder, name), 'x')
  const db = await openStore({}, folder)
  expect(await db.keys().all()).toEqual([])
})
