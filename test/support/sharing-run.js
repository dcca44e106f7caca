import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { ZoneLevel } from '../../dist/index.js'
import { Random } from './random.js'
import { BUSY_STORE, FOLLOWING, until } from './sharing.js'

export const ACCOUNTS = 4
export const ROW_KEYS = 12
const WORKER = fileURLToPath(new URL('./sharing-worker.js', import.meta.url))
const PROCESSES = 3
const FATES = ['kill', 'kill', 'close', ...(process.platform === 'win32' ? [] : ['pause'])]

/**
 * Has several processes work on one shared store, and kills, closes, stops and replaces them. This
 * process follows the store, and builds a model of it from its changes. Resolves to counts of what
 * happened.
 */
export async function disturbRepeatedly(location, { events, seed = 1, options: given }) {
  const random = new Random(seed)
  const options = { ...BUSY_STORE, ...given, shared: true, watchHistory: 2 ** 30 }
  const first = new ZoneLevel(location, options)
  await first.open()
  await first.close()
  const db = new ZoneLevel(location, { ...FOLLOWING, tiers: given?.tiers })
  await db.open()
  const counts = { resolved: 0, changes: 0, crashes: 0, resets: 0 }
  const model = new Map()
  let fail
  const failed = new Promise((_, reject) => {
    fail = reject
  })
  followInto(model, db, counts).catch(fail)

  let started = 0
  const start = () => {
    const order = { location, options, name: `p${started++}`, seed: random.below(2 ** 32) }
    return startWorker(order, db, counts, fail)
  }
  const workers = Array.from({ length: PROCESSES }, start)
  const run = async () => {
    for (let event = 0; event < events; event++) {
      // The oldest is the likeliest to be the owner.
      const at = random.chance(0.5) ? 0 : random.below(PROCESSES)
      await workers[at].isWorking
      await sleep(random.below(200))
      const fate = random.pick(FATES)
      if (fate === 'pause') await workers[at].pause(100 + random.below(400))
      else {
        await workers[at][fate]()
        workers.splice(at, 1)
        workers.push(start())
      }
    }
    // Whatever chance has brought so far, zones are cleaned and reused, and an owner is killed.
    await until(() => resetsIn(db) > 10 && db.stats().lifetime.cleaning > 0)
    await Promise.all(workers.map((worker) => worker.kill()))
    const last = new ZoneLevel(location, options)
    await last.put('end', '')
    await until(() => model.has('end'))
    const expected = [...model].sort(([a], [b]) => (a < b ? -1 : 1))
    assert.deepEqual(await last.iterator().all(), expected)
    assert.deepEqual(await db.iterator().all(), expected)
    counts.resets = resetsIn(last)
    counts.cleanedBytes = last.stats().lifetime.cleaning
    await last.close()
  }
  try {
    await Promise.race([run(), failed])
    return counts
  } catch (cause) {
    throw new Error(`Seed ${seed}: ${cause.message}`, { cause })
  } finally {
    events = 0
    await Promise.all(workers.map((worker) => worker.kill()))
    await db.close()
  }
}

function resetsIn(db) {
  return db.zones().reduce((sum, { resets }) => sum + resets, 0)
}

/** Every change must come once and in order, and must leave the accounts in balance. */
async function followInto(model, db, counts) {
  let previous = 0
  for await (const { sequence, operations } of db.watch()) {
    assert(sequence > previous)
    if (sequence - previous > 1e6) counts.crashes++
    previous = sequence
    counts.changes++
    for (const { type, key, value, gte, lt } of operations) {
      if (/^(writes|transfers)\//.test(key))
        assert.equal(Number(value), Number(model.get(key) ?? 0) + 1, key)
      if (type === 'put') model.set(key, value)
      else if (type === 'del') model.delete(key)
      else for (const each of model.keys()) if (each >= gte && each < lt) model.delete(each)
    }
    let balance = 0
    for (let at = 0; at < ACCOUNTS; at++) balance += Number(model.get(`account/${at}`) ?? 0)
    assert.equal(balance, 0)
  }
}

function startWorker(order, db, counts, fail) {
  const child = spawn(process.execPath, [WORKER, JSON.stringify(order)])
  const lines = createInterface({ input: child.stdout })
  let errors = ''
  child.stderr.on('data', (data) => {
    errors += data
  })
  lines.on('line', (number) => {
    counts.resolved++
    try {
      const seen = db.status === 'open' ? db.getSync(`writes/${order.name}`) : number
      assert(Number(seen) >= Number(number), `Write ${number} of ${order.name} is not seen`)
    } catch (error) {
      fail(error)
    }
  })
  const closed = once(child, 'close').then(([status]) => {
    if (errors || (status && !child.killed)) fail(new Error(`${order.name} failed: ${errors}`))
  })
  return {
    isWorking: once(lines, 'line'),
    async pause(ms) {
      child.kill('SIGSTOP')
      await sleep(ms)
      child.kill('SIGCONT')
    },
    kill() {
      child.kill('SIGKILL')
      return closed
    },
    close() {
      child.stdin.end()
      return closed
    },
  }
}
