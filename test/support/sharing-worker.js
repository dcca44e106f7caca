// One of the processes of sharing-run.js. It works until it is killed or its stdin ends, prints the
// number of each write that has resolved, and exits with an error if it sees what cannot be.
import assert from 'node:assert/strict'
import { writeSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { ZoneLevel } from '../../dist/index.js'
import { Random } from './random.js'
import { ACCOUNTS, ROW_KEYS } from './sharing-run.js'

const { location, options, name, seed } = JSON.parse(process.argv[2])
const random = new Random(seed)
const db = new ZoneLevel(location, options)
let isClosing = false
let writes = 0
let transfers = 0
process.stdin.resume().on('end', () => {
  isClosing = true
})

const filler = () => random.bytes(random.pick([4, 40, 400, 400, 2000])).toString('hex')

/** Every batch counts itself, so one that is lost, repeated or out of order shows. */
async function write() {
  const number = ++writes
  const operations = [{ type: 'put', key: `writes/${name}`, value: String(number) }]
  if (random.chance(0.2)) {
    const value = `${name}/${number}/${'x'.repeat(random.below(600))}`
    for (let at = 0; at < ROW_KEYS; at++) operations.push({ type: 'put', key: `row/${at}`, value })
  } else {
    const key = `data/${random.below(1000)}`
    operations.push(
      random.chance(0.8) ? { type: 'put', key, value: filler() } : { type: 'del', key },
    )
  }
  const options = random.pick([{}, {}, {}, {}, { sync: true }, { log: false }])
  const written = db.batch(operations, options)
  if (random.chance(0.1)) assert.equal(await db.get(`writes/${name}`), String(number))
  await written
  assert(Number(db.getSync(`writes/${name}`)) >= number)
  writeSync(1, `${number}\n`)
}

async function transfer() {
  const [from, to] = [0, 1].map(() => `account/${random.below(ACCOUNTS)}`)
  try {
    await db.transaction(async (tx) => {
      assert.equal(Number((await tx.get(`transfers/${name}`)) ?? 0), transfers)
      tx.put(`transfers/${name}`, String(transfers + 1))
      tx.put(from, String(Number((await tx.get(from)) ?? 0) - 1))
      tx.put(to, String(Number((await tx.get(to)) ?? 0) + 1))
    })
    transfers++
  } catch (error) {
    if (error.code !== 'ZONE_TOO_OLD') throw error
  }
}

/** One batch writes the whole row, so an iterator must find it all, and all alike. */
async function scan() {
  const values = []
  try {
    for await (const value of db.values({ gt: 'row/', lt: 'row0', highWaterMarkBytes: 0 })) {
      values.push(value)
      await sleep(random.below(10))
    }
    assert([0, ROW_KEYS].includes(values.length))
  } catch (error) {
    if (error.code !== 'ZONE_TOO_OLD') throw error
  }
  assert(new Set(values).size <= 1)
}

async function maintain() {
  await sleep(random.below(100))
  const gte = `data/${random.below(1000)}`
  const range = { gte, lt: `${gte}~` }
  await random.pick([
    () => db.clear(range),
    () => db.clear({ gte, lt: 'data0', limit: 3 }).catch(unlessTooOld),
    () => db.flush(),
    startCleaning,
    () => db.compactRange(range.gte, range.lt),
    () => assert(db.stats().space.live >= 0),
  ])()
}

/** It may not end while the others write. */
function startCleaning() {
  db.clean().catch((error) => assert(isClosing, error))
}

function unlessTooOld(error) {
  if (error.code !== 'ZONE_TOO_OLD') throw error
}

await db.open()
await Promise.all(
  [write, write, write, transfer, scan, maintain].map(async (step) => {
    while (!isClosing) {
      await step()
      if (random.chance(0.3)) await sleep(1)
    }
  }),
)
await db.close()
