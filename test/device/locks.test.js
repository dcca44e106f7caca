import { existsSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { run } from '../support/processes.js'
import { mountTest, PRIVATE_MOUNTS, reportOf } from '../support/sandbox.js'
import { contentsOf, openStore } from '../support/stores.js'

test('the directory itself is locked, which is all that older versions look at', async () => {
  const db = await openStore()
  const tryLock = () => run('flock', ['--nonblock', '--shared', db.location, 'true'])
  expect((await tryLock()).status).toBe(1)
  await db.close()
  expect((await tryLock()).status).toBe(0)
  const beside = (mode, options) =>
    reportOf(['flock', mode, db.location], `report(await tryOpening('${db.location}', ${options}))`)
  expect(await beside('--exclusive', '{ readOnly: true }')).toBe('LEVEL_LOCKED')
  expect(await beside('--shared', '{}')).toBe('LEVEL_LOCKED')
  expect(await beside('--shared', '{ readOnly: true }')).toBe('ok')
})

test('a reader leaves a store without a lock file as it is, and a writer adds one', async () => {
  const db = await openStore()
  await db.close()
  rmSync(join(db.location, 'lock'))
  const before = contentsOf(db.location)
  await (await openStore({ readOnly: true }, db.location)).close()
  expect(contentsOf(db.location)).toEqual(before)
  await db.open()
  expect(existsSync(join(db.location, 'lock'))).toBe(true)
})

mountTest(
  'two mounts of one store keep each other out, as two hosts would',
  ['bindfs'],
  async () => {
    const outcomes = await reportOf(
      PRIVATE_MOUNTS,
      `sh('mkdir server a b')
    for (const host of 'ab') sh('bindfs --multithreaded --enable-lock-forwarding server ' + host)
    const beside = async (options) => {
      const db = new ZoneLevel('a/store', options)
      await db.open()
      const both = [await tryOpening('b/store'), await tryOpening('b/store', { readOnly: true })]
      await db.close()
      return both
    }
    const [writer, reader] = [await beside({}), await beside({ readOnly: true })]
    fs.rmSync('a/store/lock')
    report({ writer, reader, readerWithoutLockFile: await beside({ readOnly: true }) })
    sh('umount --lazy a b')`,
    )
    expect(outcomes).toEqual({
      writer: ['LEVEL_LOCKED', 'LEVEL_LOCKED'],
      reader: ['LEVEL_LOCKED', 'ok'],
      readerWithoutLockFile: ['LEVEL_LOCKED', 'ok'],
    })
  },
)

mountTest('a store without a lock file opens on a full or read-only disk', [], async () => {
  const outcomes = await reportOf(
    PRIVATE_MOUNTS,
    `sh('mkdir disk && mount -t tmpfs -o size=64m,nr_inodes=64 none disk')
    const db = new ZoneLevel('disk/store')
    await db.put('key', 'value')
    await db.close()
    fs.rmSync('disk/store/lock')
    sh('for n in $(seq 64); do touch disk/$n 2>/dev/null; done; :')
    await db.open()
    const found = [await db.get('key'), fs.existsSync('disk/store/lock')]
    await outcome(db.close())
    sh('mount -o remount,ro disk')
    report([...found, await tryOpening('disk/store', { readOnly: true })])`,
  )
  expect(outcomes).toEqual(['value', false, 'ok'])
})
