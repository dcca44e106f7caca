import { existsSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { IoClass } from '../../../dist/addon.js'
import { newVolume, wrapped } from '../../../dist/bench/volume.js'
import { problemsIn } from '../../support/check.js'
import { flipBit } from '../../support/damage.js'
import { Random, SEED } from '../../support/random.js'
import {
  contentsOf,
  KiB,
  MiB,
  newLocation,
  numberedKey,
  openingError,
  openStore,
} from '../../support/stores.js'

const FAST = {
  emulator: { zones: 24, zoneSize: 256 * KiB },
  valueEncoding: 'buffer',
  cacheSize: 64 * KiB,
}
const newTier = () => ({ location: newLocation(), emulator: { zones: 40, zoneSize: MiB } })
const valueAt = (number, version = 0) => new Random(number + version * 1e6).bytes(1000)

async function write(db, count, version) {
  for (let step = 0; step < count; step++) {
    const number = (step * 7919) % count
    await db.put(numberedKey(number), valueAt(number, version))
  }
  await db.flush()
  await db.settle()
}

async function read(db, count, version) {
  for (let number = 0; number < count; number++) {
    expect((await db.get(numberedKey(number))).equals(valueAt(number, version))).toBe(true)
  }
}

test('a tier can be added, takes what the first device cannot, gives it back, and can be removed', async () => {
  let db = await openStore(FAST)
  await write(db, 1000)
  await db.close()
  const tiers = [newTier()]
  db = await openStore({ ...FAST, tiers }, db.location)
  await write(db, 15_000)
  expect(db.stats().devices[1].live).toBeGreaterThan(9 * MiB)
  expect(
    new Set(
      db
        .zones()
        .filter(({ device, holds }) => device === 1 && holds)
        .map(({ holds }) => holds),
    ),
  ).not.toContain('log')
  await expect(db.removeTier(tiers[0].location)).rejects.toMatchObject({ code: 'ZONE_NO_SPACE' })
  await db.close()
  expect(await problemsIn(db.location, { tiers })).toEqual([])

  await db.open()
  const backup = newLocation()
  await db.backup(backup)
  await read(await openStore({ valueEncoding: 'buffer' }, backup), 15_000)
  await db.clear({ gte: numberedKey(1000) })
  await db.settle()
  await db.settle()
  expect(db.stats().devices[1].live).toBe(0)
  await db.removeTier(tiers[0].location)
  await db.close()
  await read(await openStore(FAST, db.location), 1000)
})

test('a missing, swapped or foreign tier is refused by name, and nothing is written', async () => {
  const [first, second, foreign] = [newTier(), newTier(), newTier()]
  await (await openStore({ ...FAST, tiers: [foreign] })).close()
  const db = await openStore({ ...FAST, tiers: [first, second] })
  await write(db, 100)
  await db.close()
  const everything = () => [db, first, second].map(({ location }) => contentsOf(location))
  const before = everything()
  const refusal = async (tiers) => (await openingError(db.location, { tiers })).message
  expect(await refusal([])).toContain(first.location)
  expect(await refusal([second, first])).toContain(second.location)
  expect(await refusal([first, foreign])).toContain(foreign.location)
  renameSync(second.location, `${second.location}-away`)
  expect(await refusal([first, second])).toContain(second.location)
  expect(existsSync(second.location)).toBe(false)
  renameSync(`${second.location}-away`, second.location)
  expect((await openingError(first.location)).message).toMatch(/tier/)
  expect(everything()).toEqual(before)
})

test.each([{}, false])(
  'what is much read is swapped onto the first tier, with valueSeparation: %j',
  async (valueSeparation) => {
    const volume = newVolume({ latencyMs: 0 })
    const tiers = [{ ...newTier(), ...wrapped({ volume }) }]
    const db = await openStore({ ...FAST, valueSeparation, cacheSize: 0, tiers })
    for (let number = 0; number < 10_000; number++)
      await db.put(numberedKey(number), valueAt(number))
    await db.flush()
    await db.settle()
    const slowReadsFrom = async (first) => {
      const before = volume.reads(IoClass.read)
      const numbers = Array.from({ length: 600 }, (_, at) => first + at)
      const values = await db.getMany(numbers.map(numberedKey))
      expect(values.every((value, at) => value.equals(valueAt(first + at)))).toBe(true)
      await db.settle()
      return volume.reads(IoClass.read) - before
    }
    for (const first of [3500, 5000]) {
      expect(await slowReadsFrom(first)).toBeGreaterThan(300)
      await slowReadsFrom(first)
      expect(await slowReadsFrom(first)).toBeLessThan(30)
    }
    await db.close()
    expect(await problemsIn(db.location, { tiers })).toEqual([])
  },
)

test('closing does not wait for tables to come back to the first tier', async () => {
  const options = { ...FAST, tiers: [newTier()] }
  const db = await openStore(options)
  await write(db, 1000)
  const { zones, scheduler } = db.engine
  zones.home.draining = true
  await scheduler.settled()
  const { live } = db.stats().devices[1]
  expect(live).toBeGreaterThan(900 * KiB)
  zones.home.draining = false
  await db.close()
  await db.open({ readOnly: true })
  expect(db.stats().devices[1].live).toBe(live)
})

async function warmStore(version) {
  const flashCache = { location: newLocation(), size: 8 * MiB }
  const db = await openStore({ ...FAST, tiers: [newTier()], flashCache })
  await write(db, 15_000, version)
  for (let pass = 0; pass < 4; pass++) await read(db, 2000, version)
  return { db, cache: join(flashCache.location, 'zone-level-cache') }
}

async function hitRate(db, version) {
  const before = db.stats().flashCache
  await read(db, 2000, version)
  const { hits, misses } = db.stats().flashCache
  return (hits - before.hits) / (hits + misses - before.hits - before.misses)
}

test('the flash cache is warm after a restart', async () => {
  const { db } = await warmStore()
  const before = await hitRate(db)
  expect(before).toBeGreaterThan(0.8)
  await db.close()
  await db.open()
  expect(await hitRate(db)).toBeGreaterThanOrEqual(0.9 * before)
})

test.each([{}, false])(
  'copies from dead files leave the flash cache, with valueSeparation: %j',
  async (valueSeparation) => {
    const flashCache = { location: newLocation(), size: 8 * MiB }
    const db = await openStore({ ...FAST, emulator: {}, valueSeparation, flashCache })
    const warm = async () => {
      await write(db, 2000)
      for (let pass = 0; pass < 2; pass++) await read(db, 2000)
      await db.close()
      await db.open()
      expect(db.stats().flashCache.used).toBeGreaterThan(MiB)
    }
    const empty = async () => {
      await db.clear()
      await db.flush()
      await db.settle()
    }
    await warm()
    await empty()
    expect(db.stats().flashCache.used).toBe(0)

    await warm()
    await db.close()
    await db.open({ flashCache: undefined })
    await empty()
    await db.close()
    await db.open()
    expect(db.stats().flashCache.used).toBe(0)
  },
)

test('a damaged, lost, foreign or stale cache costs only speed', async () => {
  const [{ db, cache }, other] = [await warmStore(), await warmStore(1)]
  await other.db.close()
  const random = new Random(SEED)
  const harms = [
    () => {
      for (const [name, bytes] of contentsOf(cache)) {
        for (let count = 0; count < 5 && bytes.length > 0 && name.startsWith('zone'); count++)
          flipBit(join(cache, name), random.below(bytes.length))
      }
    },
    () =>
      flipBit(
        join(
          cache,
          readdirSync(cache).find((name) => !name.startsWith('zone')),
        ),
        10,
      ),
    () => rmSync(cache, { recursive: true }),
    () => {
      rmSync(cache, { recursive: true })
      renameSync(other.cache, cache)
    },
  ]
  for (const harm of harms) {
    await db.close()
    harm()
    await db.open()
    for (let pass = 0; pass < 3; pass++) await read(db, 2000)
  }
  await db.close()
  await db.open({ flashCache: undefined })
  await write(db, 15_000, 2)
  await db.close()
  await db.open()
  await read(db, 2000, 2)
})
