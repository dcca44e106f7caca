// One device, shared by two processes: following through resets, and a takeover after SIGKILL.
import assert from 'node:assert/strict'
import { ZoneLevel } from '../../../dist/index.js'
import { problemsIn } from '../../support/check.js'
import { isFollower, startProcess } from '../../support/sharing.js'
import { DEVICE, open, Writes } from './support.js'

await ZoneLevel.format(DEVICE)
const owner = await startProcess(DEVICE, { shared: true, watchHistory: 2 ** 20 })
const db = await open({ shared: true })
const reader = await open({ shared: true, readOnly: true })
assert(isFollower(db))

const writes = new Writes(100)
const watcher = reader.watch()
let count = 0
async function write(more) {
  for (const end = count + more; count < end; count++) {
    await writes.put(db, count)
    assert.equal((await watcher.next()).value.operations[0].value.readUInt32LE(), count)
  }
  assert.equal(await writes.verify(reader), count)
}

do await write(200)
while ((await owner.run('db.stats().zones.resets')) < 3)
await owner.kill()
await write(200)
await Promise.all([db.close(), reader.close()])
assert.deepEqual(await problemsIn(DEVICE), [])
console.log(`${count} writes followed, through a takeover`)
