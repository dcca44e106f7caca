// Where a device's ring lies and who may use it, and who gets in through a second node.
import assert from 'node:assert/strict'
import { execSync, spawnSync } from 'node:child_process'
import { chmodSync, chownSync, mkdirSync, readdirSync, statSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { ZoneLevel } from '../../../dist/index.js'
import { DEVICE, open } from './support.js'

const GROUP = 6
const ringsIn = (directory) =>
  readdirSync(directory)
    .filter((name) => name.startsWith('zone-level-'))
    .map((name) => `${directory}/${name}`)

function putAndDie(key, options = {}, user = 0) {
  const args = [fileURLToPath(import.meta.url), JSON.stringify({ key, options, user })]
  assert.equal(spawnSync(process.execPath, args, { stdio: 'inherit' }).signal, 'SIGKILL')
}

async function has(key, options) {
  const db = await open(options)
  return db.has(key).finally(() => db.close())
}

async function checkRings() {
  chownSync(DEVICE, 0, GROUP)
  chmodSync(DEVICE, 0o660)
  putAndDie('by a member of the group', {}, 1234)
  const { uid, gid, mode } = statSync(ringsIn('/var/tmp')[0])
  assert.deepEqual([uid, gid, mode & 0o777], [1234, GROUP, 0o660])
  assert(await has('by a member of the group'))

  putAndDie('where older versions put it')
  const [ring] = ringsIn('/var/tmp')
  execSync(`chown 0:0 ${ring} && chmod 600 ${ring} && mv ${ring} /dev/shm`)
  assert(await has('where older versions put it'))

  putAndDie('planted')
  chownSync(ringsIn('/var/tmp')[0], 4321, 4321)
  assert(!(await has('planted')))

  const ringDirectory = '/tmp/rings'
  await assert.rejects(open({ ringDirectory }), ({ cause }) => cause.code === 'LEVEL_NOT_SUPPORTED')
  mkdirSync(ringDirectory)
  putAndDie('elsewhere', { ringDirectory })
  assert.equal(ringsIn(ringDirectory).length, 1)
  assert(await has('elsewhere', { ringDirectory, readOnly: true }))
  assert(await has('elsewhere', { ringDirectory }))

  execSync('mount --bind -o ro /var/tmp /var/tmp')
  putAndDie('on a read-only root')
  assert.equal(ringsIn('/dev/shm').length, 1)
  assert(await has('on a read-only root'))
  assert.deepEqual(['/var/tmp', '/dev/shm', ringDirectory].flatMap(ringsIn), [])
}

async function checkLocks() {
  const node = '/dev/second-node'
  execSync(`cp -a ${DEVICE} ${node}`)
  const outcomeOf = (location, readOnly) => {
    const db = new ZoneLevel(location, { readOnly })
    return db.open().then(
      () => db.close().then(() => 'ok'),
      ({ cause }) => cause.code,
    )
  }
  for (const [first, second] of [
    [DEVICE, node],
    [node, DEVICE],
  ]) {
    for (const readOnly of [false, true]) {
      const db = new ZoneLevel(first, { readOnly })
      await db.open()
      assert.equal(await outcomeOf(second, false), 'LEVEL_LOCKED')
      assert.equal(await outcomeOf(second, true), readOnly ? 'ok' : 'LEVEL_LOCKED')
      await db.close()
    }
  }

  // As between two containers, which have no node in common.
  execSync(`mv ${DEVICE} /dev/first-node`)
  const writer = new ZoneLevel('/dev/first-node')
  await writer.open()
  assert.equal(await outcomeOf(node, true), 'LEVEL_LOCKED')
  await writer.close()
}

if (process.argv[2]) {
  const { key, options, user } = JSON.parse(process.argv[2])
  process.setgroups([GROUP])
  process.setgid(user)
  process.setuid(user)
  const db = await open({ ...options, syncInterval: 2 ** 30 })
  await db.put(key, 'value')
  process.kill(process.pid, 'SIGKILL')
} else {
  await ZoneLevel.format(DEVICE)
  await checkLocks()
  execSync(`mv /dev/first-node ${DEVICE}`)
  await checkRings()
  console.log('Rings are found, and a second node lets nobody in')
}
