import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { clean } from '../../../dist/engine/background/cleaning.js'
import { PolicyInputs } from '../../../dist/engine/background/policy-inputs.js'
import { ZoneLevel } from '../../../dist/index.js'
import { partsOf } from '../../../dist/model/table.js'
import { problemsIn } from '../../support/check.js'
import { flipBit } from '../../support/damage.js'
import { offloadTo } from '../../support/offload.js'
import { PATCHING } from '../../support/policies.js'
import { Random, SEED } from '../../support/random.js'
import { FOLLOWING, SHARED } from '../../support/sharing.js'
import { KiB, newLocation, numberedKey, openStore } from '../../support/stores.js'

const KEYS = 2000
const OPTIONS = {
  emulator: { zones: 96, zoneSize: 128 * KiB },
  maxFileSize: 64 * KiB,
  blockSize: KiB,
  compression: false,
  compaction: PATCHING,
}

const patchedTables = (db) => db.engine.versions.tables().filter(({ bases }) => bases?.length)
const fileOf = (location, zone) => join(location, `zone-${String(zone).padStart(6, '0')}`)
const readAll = async (db, options) => new Map(await db.iterator(options).all())

/** Writes to a store and to `held`, and waits for the compaction that follows. */
async function write(db, held, numbers, mark) {
  const entries = numbers.map((number) => [numberedKey(number), mark?.padEnd(100, number)])
  for (const [key, value] of entries) value ? held.set(key, value) : held.delete(key)
  await db.batch(entries.map(([key, value]) => ({ type: value ? 'put' : 'del', key, value })))
  await db.flush()
  await db.engine.scheduler.settled()
}

async function patchedStore(options) {
  const [db, held] = [await openStore({ ...OPTIONS, ...options }), new Map()]
  await write(db, held, [...new Array(KEYS).keys()], 'first')
  await write(db, held, [100, 101, 900, 1500], 'second')
  await write(db, held, [100, 300, 1501], 'third')
  expect(patchedTables(db)[0].bases).toHaveLength(2)
  return { db, held }
}

test('a patch writes a small part of its table, and keeps the rest cached', async () => {
  const { db, held } = await patchedStore()
  await db.get(numberedKey(200))
  const before = db.stats()
  await write(db, held, [5], 'fourth')
  expect(db.stats().bytes.compaction - before.bytes.compaction).toBeLessThanOrEqual(8 * KiB)
  const { cache } = db.stats()
  await db.get(numberedKey(200))
  expect(db.stats().cache).toMatchObject({ hits: cache.hits + 1, misses: cache.misses })
})

test('patched tables agree with a map through deletes, snapshots, cleaning and reopening', async () => {
  let { db, held } = await patchedStore({
    cacheSize: 0,
    emulator: { zones: 48, zoneSize: 64 * KiB },
  })
  const random = new Random(SEED)
  let [old, patched] = [undefined, 0]
  for (let round = 0; round < 120; round++) {
    const start = random.below(KEYS)
    const numbers = Array.from({ length: 1 + random.below(20) }, (_, at) => start + at)
    if (round % 10 === 0) old = { snapshot: db.snapshot(), held: new Map(held) }
    if (round % 7 === 0) {
      await db.clear({ gte: numberedKey(start + 30), lt: numberedKey(start + 33) })
      for (const at of [30, 31, 32]) held.delete(numberedKey(start + at))
    }
    await write(db, held, numbers, random.chance(0.8) ? `round ${round}` : undefined)
    patched += patchedTables(db).length
    if (round % 10 < 9) continue
    expect(await readAll(db, { snapshot: old.snapshot, reverse: true })).toEqual(old.held)
    await old.snapshot.close()
    await db.engine.scheduler.settled('thorough')
    expect(await db.getMany([...held.keys()])).toEqual([...held.values()])
    await db.close()
    expect(await problemsIn(db.location)).toEqual([])
    db = await openStore({ ...OPTIONS, cacheSize: 0, emulator: undefined }, db.location)
    expect(await readAll(db)).toEqual(held)
  }
  expect(patched).toBeGreaterThan(120)
})

test('cleaning the store erases the blocks that patches have replaced', async () => {
  const { db } = await patchedStore()
  const onDisk = () =>
    readdirSync(db.location).some((name) =>
      readFileSync(join(db.location, name), 'latin1').includes('first900900'),
    )
  expect(onDisk()).toBe(true)
  await db.clean()
  await db.close()
  expect(onDisk()).toBe(false)
})

test('a backup takes patched tables, also in place of their bases', async () => {
  const { db, held } = await patchedStore()
  const backup = newLocation()
  await db.backup(backup)
  await write(db, held, [7], 'fourth')
  await db.backup(backup)
  expect(await problemsIn(backup)).toEqual([])
  expect(await readAll(await openStore({}, backup))).toEqual(held)
})

test("a follower's snapshot outlasts the patching and then the rewriting of its tables", async () => {
  const { db, held } = await patchedStore(SHARED)
  const follower = await openStore({ ...FOLLOWING, cacheSize: 0, maxOpenFiles: 1 }, db.location)
  const [snapshot, old] = [follower.snapshot(), new Map(held)]
  await follower.get(numberedKey(0), { snapshot })
  await write(db, held, [7, 700, 1400, 1999], 'fourth')
  expect(await readAll(follower)).toEqual(held)
  for (const mark of ['fifth', 'sixth']) {
    await write(db, held, [...new Array(KEYS).keys()], mark)
    expect(await readAll(follower)).toEqual(held)
  }
  await db.engine.scheduler.settled('thorough')
  expect(await readAll(follower, { snapshot })).toEqual(old)
})

test('a patch goes to the tier of its base, and is dropped if that leaves meanwhile', async () => {
  const tiers = [{ location: newLocation(), emulator: OPTIONS.emulator }]
  const { db, held } = await patchedStore({ tiers })
  const { zones, scheduler, tasks, versions } = db.engine
  const [home, slow] = zones.tiers
  const moveAllOff = async (tier) => {
    tier.draining = true
    tasks.notify()
    await scheduler.until(() =>
      versions.tree.levels[7].runs[0].tables.every(
        ({ extents }) => zones.tierOf(extents[0]) !== tier,
      ),
    )
    tier.draining = false
  }
  // The second sync is that of the patch, after that of the flush.
  const sync = zones.sync.bind(zones)
  let syncs = 0
  zones.sync = async (extents) => {
    if (++syncs === 2) await moveAllOff(home)
    await sync(extents)
  }
  const compactions = db.stats().jobs.compactions
  await write(db, held, [7], 'fourth')
  expect(db.stats().jobs.compactions).toBe(compactions + 2)
  expect(await readAll(db)).toEqual(held)
  expect([home, slow].flatMap((tier) => tier.zones.all).some((zone) => zone.pendingBytes)).toBe(
    false,
  )
  await db.close()
  expect(await problemsIn(db.location, { tiers })).toEqual([])
})

function cleanZone({ engine }, id, cleaning = {}) {
  const { home } = engine.zones
  const parts = { ...engine, policies: { ...engine.settings.policies, cleaning } }
  return clean({ ...parts, policyInputs: new PolicyInputs(parts) }, home, home.zones.get(id))
}

test('cleaning moves a table that is patched while it is being copied', async () => {
  const { db, held } = await patchedStore()
  const { zones, scheduler } = db.engine
  const sync = zones.sync.bind(zones)
  const idsOf = () => patchedTables(db).map(({ id }) => id)
  const [{ id, extents }] = patchedTables(db)
  zones.sync = async (copies) => {
    zones.sync = sync
    held.set(numberedKey(7), 'fourth')
    await db.put(numberedKey(7), 'fourth')
    await db.flush()
    await scheduler.until(() => !idsOf().includes(id))
    await sync(copies)
  }
  await cleanZone(db, extents[0].zone)
  expect(patchedTables(db)[0].bases).toHaveLength(3)
  expect(zones.home.zones.get(extents[0].zone).tables).toEqual([])
  expect(await readAll(db)).toEqual(held)
})

test('cleaning in one pass reads table by table if the pass fails', async () => {
  const { db, held } = await patchedStore()
  const { zones, backend } = db.engine
  backend.copiesInside = () => false
  backend.readSpan = vi.fn(() => Promise.reject(new Error('A bad sector')))
  const victim = zones.home.zones.all.find(({ tables }) => tables.length > 1)
  await cleanZone(db, victim.id, { readsInOnePass: () => true })
  expect(backend.readSpan).toHaveBeenCalled()
  expect(zones.home.zones.get(victim.id).tables).toEqual([])
  expect(await readAll(db)).toEqual(held)
})

test('repair keeps all that can be read of a patched table', async () => {
  const { db, held } = await patchedStore()
  const [table] = patchedTables(db)
  await db.close()
  const harmed = async (position) => {
    const location = newLocation()
    cpSync(db.location, location, { recursive: true })
    const [{ zone, offset }] = partsOf(table, position, 1)
    flipBit(fileOf(location, zone), offset)
    expect(await problemsIn(location)).not.toEqual([])
    const { lost } = await ZoneLevel.repair(location)
    expect(await problemsIn(location)).toEqual([])
    const saved = await readAll(await openStore({}, location))
    const differing = [...held.keys()].filter((key) => saved.get(key) !== held.get(key))
    expect(
      differing.filter((key) => !lost.some(({ gte, lte }) => `${gte}` <= key && key <= `${lte}`)),
    ).toEqual([])
    return differing.length
  }
  const patchStart = table.bases.at(-1).size
  for (const inBlock of [100, patchStart + 100]) expect(await harmed(inBlock)).toBeLessThan(10)
  for (const elsewhere of [patchStart, table.dataSize + 20, table.size - 20])
    expect(await harmed(elsewhere)).toBe(0)
})

test('repair finds patches and their bases without the manifest', async () => {
  const { db, held } = await patchedStore()
  const used = new Set(
    db.zones().flatMap(({ id, holds }) => (holds === 'tables' ? fileOf(db.location, id) : [])),
  )
  await db.close()
  for (const name of readdirSync(db.location).filter((name) => name.startsWith('zone-'))) {
    if (!used.has(join(db.location, name))) rmSync(join(db.location, name))
  }
  expect(await ZoneLevel.repair(db.location)).toMatchObject({
    manifest: 'from the tables',
    lost: [],
  })
  expect(await readAll(await openStore({}, db.location))).toEqual(held)
})

test('patches are made in the store, and a compactor can merge patched tables', async () => {
  const { db: patched, held } = await patchedStore({ offload: offloadTo() })
  await patched.close()
  const db = await openStore(
    { ...OPTIONS, compaction: 'leveled', offload: offloadTo() },
    patched.location,
  )
  await write(db, held, [0, KEYS - 1], 'fourth')
  await db.compactRange(null, null)
  expect(patchedTables(db)).toEqual([])
  expect(db.stats().offload.failures).toBe(0)
  expect(db.stats().offload.builtBytes).toBeGreaterThan(100 * KEYS)
  expect(await readAll(db)).toEqual(held)
})
