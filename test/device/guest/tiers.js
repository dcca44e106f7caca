import assert from 'node:assert/strict'
import { ZoneLevel } from '../../../dist/index.js'
import { problemsIn } from '../../support/check.js'
import { DEVICE, DEVICES, overwrite } from './support.js'

const tiers = [{ location: DEVICES[1] }]
for (const device of DEVICES) await ZoneLevel.format(device)
const { db, writes, count } = await overwrite({ tiers })
const [fast, slow] = db.stats().devices
assert(fast.live > 0 && slow.live > fast.live)
// Without its dead values, it fits the second device alone.
await db.clean()
await db.backup('/tmp/backup')
await db.close()
assert.deepEqual(await problemsIn(DEVICE, { tiers }), [])

for (const device of DEVICES) await ZoneLevel.format(device, { force: true })
await ZoneLevel.restore('/tmp/backup', DEVICES[1])
const restored = new ZoneLevel(DEVICES[1], { valueEncoding: 'buffer' })
assert.equal(await writes.verify(restored), count)
await restored.close()
console.log(`${count} writes verified on two tiers, and after a restore`)
