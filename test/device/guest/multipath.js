// Under multipath, Linux 6.1 states a namespace's zone limits only for the hidden paths to it.
import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { listZonedDevices } from '../../../dist/device/discovery.js'
import { reportRawZones } from '../../../dist/device/inspect.js'
import { ZoneLevel } from '../../../dist/index.js'
import { DEVICE, overwrite } from './support.js'

assert(readdirSync('/sys/block').some((name) => /^nvme\d+c\d+n1$/.test(name)))
const { geometry } = await reportRawZones(DEVICE, { useLibzbd: false })
const listed = await listZonedDevices()
assert.equal(listed.length, 1)
for (const limits of [geometry, listed[0]]) {
  assert.deepEqual([limits.maxOpenZones, limits.maxActiveZones], [6, 6])
}

await ZoneLevel.format(DEVICE)
const { db, count } = await overwrite()
await db.close()
console.log(`${count} writes verified through multipath`)
