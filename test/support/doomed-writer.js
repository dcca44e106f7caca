// Writes until it is killed. Prints a line when it starts to open the store, and when it has.
import { openSync, writeSync } from 'node:fs'
import { ZoneLevel } from '../../dist/index.js'
import { offloadTo } from './offload.js'
import { inShortage } from './shortage.js'
import { Workload } from './workload.js'

const order = JSON.parse(process.argv[2])
const { location, seed, shape, progressFile, offloads, isShort } = order
const options = isShort ? inShortage(order.options) : order.options
const workload = new Workload(seed, shape)
const file = openSync(progressFile, 'r+')
const progress = { sent: 0, resolved: 0 }

function record() {
  writeSync(file, Uint32Array.of(progress.sent, progress.resolved), 0, 8, 0)
}

async function write() {
  const { send, sync } = workload.next()
  const number = ++progress.sent
  record()
  await send(db, { sync })
  progress.resolved = Math.max(progress.resolved, number)
  record()
}

writeSync(1, 'opening\n')
const db = new ZoneLevel(location, { ...options, offload: offloads ? offloadTo() : undefined })
await db.open()
writeSync(1, 'open\n')
for (let round = 0; ; round++) {
  await Promise.all(Array.from({ length: round % 16 === 0 ? 8 : 1 }, write))
}
