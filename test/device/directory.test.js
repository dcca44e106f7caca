import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { openDevice } from '../../dist/device/open.js'
import { ZoneLevel } from '../../dist/index.js'
import { reportOf } from '../support/sandbox.js'
import { MiB, newLocation, openingError, openStore, temporaryFolder } from '../support/stores.js'

async function openEmulator(location, readOnly = false) {
  const options = { readOnly, createIfMissing: true, maxOpenFiles: 4, checkGeometry() {} }
  const device = await openDevice(location, options)
  onTestFinished(() => device.native.close())
  return device
}

test('a device stays with its directory when another takes the path', async () => {
  const location = newLocation()
  const device = await openEmulator(location)
  writeFileSync(join(location, 'ring'), '')
  renameSync(location, `${location}-moved`)
  mkdirSync(location)
  expect(await device.hasRing()).toBe(true)

  writeFileSync(join(location, 'ring'), '')
  await device.removeRing('')
  await device.removeRing('')
  await device.native.append(0, 0, Buffer.alloc(4096, 'z'))
  await device.native.sync([0])
  await device.dropCache([0, 1])
  expect(await device.hasRing()).toBe(false)
  expect(String(await device.native.read(0, 0, 1))).toBe('z')
  expect(readdirSync(location)).toEqual(['ring'])
  expect(readdirSync(`${location}-moved`).sort()).toEqual(['geometry', 'lock', 'zone-000000'])
})

test('a store whose directory is renamed goes on working', async () => {
  const location = newLocation()
  const db = await openStore({}, location)
  await db.put('before', '1')
  renameSync(location, `${location}-moved`)
  await db.put('after', '2', { sync: true })
  await db.flush()
  await db.close()
  const moved = await openStore({}, `${location}-moved`)
  expect(await moved.keys().all()).toEqual(['after', 'before'])
  expect(existsSync(location)).toBe(false)
})

test.for(['', 'geometry', 'zone-000000'])(
  "no write is durable once './%s' is gone",
  async (name) => {
    const db = new ZoneLevel(newLocation())
    onTestFinished(() => db.close().catch(() => {}))
    await db.put('before', '1', { sync: true })
    rmSync(join(db.location, name), { recursive: true })
    await expect(db.put('after', '2', { sync: true })).rejects.toMatchObject({
      code: 'LEVEL_CORRUPTION',
      message: expect.stringContaining('was deleted'),
    })
  },
)

test('the reserve is allocated, outlasts a close, and is given back', async () => {
  const location = newLocation()
  const held = () => 512 * statSync(join(location, 'lock')).blocks
  let device = await openEmulator(location)
  await device.reserveDisk(MiB)
  device.native.close()
  device = await openEmulator(location, true)
  await device.reserveDisk(0)
  expect(held()).toBeGreaterThanOrEqual(MiB)
  device.native.close()
  await (await openEmulator(location)).reserveDisk(0)
  expect(held()).toBe(0)
})

test("an empty file named lock is ours, and a full one on its own is someone else's", async () => {
  const location = temporaryFolder()
  writeFileSync(join(location, 'lock'), 'theirs')
  expect((await openingError(location)).code).toBe('ZONE_FORMAT')
  await expect(ZoneLevel.destroy(location)).rejects.toMatchObject({ code: 'ZONE_FORMAT' })
  expect(readFileSync(join(location, 'lock'), 'utf8')).toBe('theirs')

  writeFileSync(join(location, 'lock'), '')
  const device = await openEmulator(location)
  await device.reserveDisk(MiB)
  device.native.close()
  await ZoneLevel.destroy(location)
  expect(existsSync(location)).toBe(false)
})

test.for([0o002, 0o027, 0o077])('under umask %d, all files have one mode', async (umask) => {
  const modes = await reportOf(
    [],
    `process.umask(${umask})
    await new ZoneLevel('store').put('key', 'value', { sync: true })
    report(Object.fromEntries(fs.readdirSync('store').map((name) =>
      [name, fs.statSync('store/' + name).mode & 0o777])))`,
  )
  expect(modes).toHaveProperty('ring')
  expect(new Set(Object.values(modes))).toEqual(new Set([0o666 & ~umask]))
})

test('ringDirectory is refused for a directory, and words near it pass', async () => {
  const location = newLocation()
  for (const ringDirectory of [temporaryFolder(), '', 7]) {
    expect(await openingError(location, { ringDirectory })).toMatchObject({
      code: 'LEVEL_NOT_SUPPORTED',
      message: expect.stringContaining('ringDirectory'),
    })
  }
  expect(existsSync(location)).toBe(false)
  expect((await openStore({ pingDirectory: 'for a plugin' })).status).toBe('open')
})
