import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { chmodSync, existsSync, mkdirSync } from 'node:fs'
import { ZoneLevel } from '../../../dist/index.js'
import { DEVICE, DEVICES, open } from './support.js'

const run = (command, ...args) => execFileSync(command, args, { encoding: 'utf8' })
const refused = (promise, message) =>
  assert.rejects(
    promise,
    (error) =>
      assert.match(
        (error.code === 'LEVEL_DATABASE_NOT_OPEN' ? error.cause : error).message,
        message,
      ) ?? true,
  )
const opening = (location) => new ZoneLevel(location).open()

await refused(opening(DEVICE), /zone-level format/)
await refused(opening(process.env.PLAIN_DEV), /not.* zoned|no zones/)
await refused(ZoneLevel.format(process.env.PLAIN_DEV, { force: true }), /not.* zoned|no zones/)
await refused(ZoneLevel.format(DEVICES[1]), /too small/)
await refused(opening('/dev/nvme9n9'), /zone-level devices/)
assert(!existsSync('/dev/nvme9n9'))

run(
  'dd',
  'if=/dev/urandom',
  `of=${DEVICE}`,
  'bs=4096',
  'count=1',
  'seek=10240',
  'oflag=direct',
  'status=none',
)
await refused(ZoneLevel.format(DEVICE), /force/)

run('mkfs.btrfs', '--force', '--quiet', '--data=single', '--metadata=single', DEVICE)
await refused(ZoneLevel.format(DEVICE), /btrfs.*force/is)
mkdirSync('/tmp/mounted')
run('mount', '-o', 'ro', DEVICE, '/tmp/mounted')
await refused(ZoneLevel.format(DEVICE, { force: true }), /mounted/)
run('umount', '/tmp/mounted')

await ZoneLevel.format(DEVICE, { force: true })
await refused(ZoneLevel.format(DEVICE), /store.*force/is)
const db = await open()
await refused(ZoneLevel.format(DEVICE, { force: true }), /locked|in use/)
await refused(opening(DEVICE), /locked|in use/)
const listed = JSON.parse(run(process.execPath, 'dist/cli/main.js', 'devices', '--json'))
assert.match(listed.find(({ path }) => path === DEVICE).holds, /store/)
await db.close()

chmodSync(DEVICE, 0o600)
process.seteuid('nobody')
await refused(opening(DEVICE), /permission/)
console.log('Every refusal names its cause')
