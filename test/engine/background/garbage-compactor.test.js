import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { KiB, MiB, numberedKey, openStore, temporaryFolder } from '../../support/stores.js'

function filesWith(folder, text) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .filter((file) => bytesOf(file).includes(text))
}

/** A zone that is reset meanwhile has no file. */
function bytesOf(file) {
  try {
    return readFileSync(file)
  } catch (error) {
    if (error.code === 'ENOENT') return Buffer.alloc(0)
    throw error
  }
}

const REMOVALS = {
  del: (db) => db.del('key'),
  clear: (db) => db.clear({ gte: 'k' }),
  overwrite: (db) => db.put('key', 'other'),
}

test.each(
  Object.keys(REMOVALS).flatMap((how) => ['the log', 'a table'].map((where) => [how, where])),
)('after %s and clean(), no file has a value that was in %s', async (how, where) => {
  const folder = temporaryFolder()
  const flashCache = { location: join(folder, 'cache'), size: MiB }
  const options = {
    compression: false,
    cacheSize: 0,
    flashCache,
    emulator: { zoneSize: 256 * KiB },
  }
  const db = await openStore(options, join(folder, 'store'))
  for (let number = 0; number < 2000; number++) await db.put(numberedKey(number), 'v'.repeat(500))
  await db.put('key', 'a secret', { sync: true })
  if (where === 'a table') await db.compactRange(null, null)
  // Enough reads for the flash cache to take its block, and to write that out.
  for (let round = 0; round < 3; round++) await db.getMany(['key', ...(await db.keys().all())])
  expect(filesWith(folder, 'a secret')).not.toEqual([])

  await REMOVALS[how](db)
  await db.clean()
  expect(filesWith(folder, 'a secret')).toEqual([])
  await db.close()
  expect(filesWith(folder, 'a secret')).toEqual([])
})

test('a clean() that close() cuts short rejects', async () => {
  const db = await openStore()
  await db.put('key', 'a secret')
  await db.del('key')
  const cleaned = db.clean().catch(({ code }) => code)
  await db.close()
  expect(await cleaned).toBe('LEVEL_DATABASE_NOT_OPEN')
})
