import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { expect, test } from 'vitest'
import { ZoneLevel } from '../../dist/index.js'
import { FaultyStore } from '../support/faulty-store.js'
import { SMALL_STORE } from '../support/model-run.js'
import { INDEX_URL } from '../support/processes.js'
import { Random, SEED } from '../support/random.js'
import { newLocation, openStore } from '../support/stores.js'
import { Ledger } from './ledger.js'
import { entriesOf } from './support.js'

/** Read-only, so that recovery and the tables' own work are left to the next writer. */
async function stepsIn(location) {
  const db = new ZoneLevel(location, { readOnly: true })
  try {
    const [steps] = await (await Ledger.open(db)).verify(['a'])
    return steps
  } finally {
    await db.close()
  }
}

async function expectNoLeftovers(location) {
  const db = await openStore(SMALL_STORE, location)
  const ledger = await Ledger.open(db)
  await ledger.rebuildIndex()
  await ledger.events.settle()
  await ledger.verify(['a'])
  const rows = await ledger.events.select({}).all()
  expect(await entriesOf(db, 'r', 'events')).toHaveLength(rows.length)
  expect(await entriesOf(db, 'i', 'events')).toHaveLength(2 * rows.length + 1)
}

test('kills during writes, sweeps and the building of indexes leave rows, indexes and counters in step', async () => {
  const location = newLocation()
  const random = new Random(SEED)
  const script = `
    import { writeSync } from 'node:fs'
    import { ZoneLevel } from '${INDEX_URL}'
    import { Ledger } from '${new URL('./ledger.js', import.meta.url)}'
    const ledger = await Ledger.open(new ZoneLevel(${JSON.stringify(location)}, ${JSON.stringify(SMALL_STORE)}))
    const forever = async (work) => { for (;;) await work() }
    forever(() => ledger.rebuildIndex())
    forever(() => ledger.events.settle().then(() => new Promise(setImmediate)))
    forever(async () => writeSync(1, await ledger.step('a') + '\\n'))`
  let steps = 0
  for (let kill = 0; kill < 4; kill++) {
    const child = spawn(process.execPath, ['--input-type=module', '--eval', script], {
      stdio: ['ignore', 'pipe', 'inherit'],
    })
    const last = steps + 1 + random.below(120)
    createInterface({ input: child.stdout }).on('line', (line) => {
      steps = Number(line)
      if (steps === last) child.kill('SIGKILL')
    })
    expect((await once(child, 'close'))[1]).toBe('SIGKILL')
    const stored = await stepsIn(location)
    expect([steps, steps + 1]).toContain(stored)
    steps = stored
  }
  await expectNoLeftovers(location)
})

test('so do power cuts, which lose no synced write', async () => {
  const store = new FaultyStore(newLocation())
  const random = new Random(SEED)
  const first = await openStore(store.options, store.location)
  await Ledger.open(first)
  await first.close()
  let synced = 0
  for (let cut = 0; cut < 12; cut++) {
    const db = store.open({ seed: random.below(2 ** 32), atCall: 20 + random.below(100) })
    const work = async () => {
      const ledger = await Ledger.open(db)
      for (let count = 0; count < 60; count++) {
        const sync = random.chance(0.2)
        const steps = await ledger.step('a', { sync })
        if (sync) synced = steps
        if (random.chance(0.02))
          await random.pick([() => ledger.rebuildIndex(), () => ledger.events.settle()])()
      }
    }
    await work().catch((error) =>
      expect(error.code, error.stack).toMatch(/^(LEVEL_|ZONE_READ_ONLY)/),
    )
    await store.cutPower(db)
    expect(await stepsIn(store.location)).toBeGreaterThanOrEqual(synced)
  }
  expect(synced).toBeGreaterThan(100)
  await expectNoLeftovers(store.location)
})

test('an upsert with sync survives a power cut, also among others', async () => {
  const store = new FaultyStore(newLocation(), { syncInterval: 1e9 })
  await store.create()
  const db = store.open({ seed: SEED })
  const { counts } = await Ledger.open(db)
  await Promise.all(
    [false, false, true, false].map((sync, at) => counts.upsert({ name: `${at}` }, { sync })),
  )
  await store.cutPower(db)
  const reopened = await Ledger.open(await openStore(store.options, store.location))
  expect(await reopened.counts.get({ name: '2' })).toEqual({ name: '2' })
})

test('so does one that repeats an upsert without sync', async () => {
  const store = new FaultyStore(newLocation(), { syncInterval: 1e9 })
  await store.create()
  const db = store.open({ seed: SEED })
  const { counts } = await Ledger.open(db)
  for (const sync of [false, true]) await counts.upsert({ name: 'a' }, { timestamp: 1, sync })
  await store.cutPower(db)
  const reopened = await Ledger.open(await openStore(store.options, store.location))
  expect(await reopened.counts.get({ name: 'a' })).toEqual({ name: 'a' })
})
