// Repair with no manifest. The tests lay tables out themselves, in more pieces than cleaning would.
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ZoneLevel } from '../../../dist/index.js'
import { problemsIn } from '../../support/check.js'
import { Random, SEED } from '../../support/random.js'
import { KiB, MiB, newLocation, numberedKey, openStore } from '../../support/stores.js'

const PAGE = 4 * KiB
const ZONE_SIZE = 128 * KiB
const SMALL_ZONES = { emulator: { zones: 160, zoneSize: ZONE_SIZE } }

const zoneFiles = (location) =>
  readdirSync(location)
    .filter((name) => /^zone-\d/.test(name))
    .map((name) => join(location, name))

/** Flushes each list of entries, and gives the bytes of the tables, oldest first. */
async function buildTables(lists, options) {
  const db = await openStore({
    emulator: { zones: 32, zoneSize: 16 * MiB },
    compaction: { name: 'tiered', runs: 16 },
    valueSeparation: false,
    valueEncoding: 'buffer',
    ...options,
  })
  for (const entries of lists) {
    await db.batch(entries.map(([key, value]) => ({ type: 'put', key, value })))
    await db.flush()
  }
  const zone = zoneFiles(db.location)
    .map((path) => readFileSync(path))
    .find((bytes) => bytes.toString('latin1', 0, 4) === 'ZLTH')
  await db.close()
  const tables = []
  for (let start = 0, end = PAGE; end <= zone.length; end += PAGE) {
    if (zone.toString('latin1', end - 8, end - 4) !== 'ZLTB') continue
    tables.push(zone.subarray(start, end))
    start = end
  }
  expect(tables).toHaveLength(lists.length)
  return tables
}

function entriesFrom(first, count, value) {
  return Array.from({ length: count }, (_, at) => [numberedKey(first + at), value()])
}

/** Cuts a table into pieces of `least` to `most` pages. */
function split(table, random, least, most) {
  const pieces = []
  for (let start = 0; start < table.length; start += pieces.at(-1).length) {
    const pages = least + random.below(most - least + 1)
    pieces.push(table.subarray(start, start + pages * PAGE))
  }
  return pieces
}

function shuffled(items, random) {
  return items
    .map((item) => [random.next(), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item)
}

async function repairAndRead(location) {
  const { lost, manifest } = await ZoneLevel.repair(location)
  expect(manifest).toBe('from the tables')
  expect(await problemsIn(location)).toEqual([])
  const db = await openStore({ valueEncoding: 'buffer' }, location)
  const saved = new Map(await db.iterator().all())
  await db.close()
  return {
    lost,
    isNamed: (key) =>
      lost.some(
        ({ gte, lte }) => gte.compare(Buffer.from(key)) <= 0 && lte.compare(Buffer.from(key)) >= 0,
      ),
    wrongKeys: (entries) =>
      [...new Map(entries)]
        .filter(([key, value]) => !saved.get(key)?.equals(value))
        .map(([key]) => key),
  }
}

/** Repairs a device that holds only these pieces, end to end. The ends of zones split them again. */
async function repairPieces(pieces) {
  const location = newLocation()
  await ZoneLevel.format(location, SMALL_ZONES)
  for (const path of zoneFiles(location)) rmSync(path)
  const bytes = Buffer.concat(pieces)
  for (let start = 0, zone = 2; start < bytes.length; start += ZONE_SIZE, zone++) {
    const path = join(location, `zone-${String(zone).padStart(6, '0')}`)
    writeFileSync(path, bytes.subarray(start, start + ZONE_SIZE))
  }
  return repairAndRead(location)
}

test.each([
  ['small values', 600, (random) => random.bytes(random.below(400)), 1, 6],
  ['values of one size', 150, (random) => random.bytes(1000), 1, 6],
  ['values that compress', 300, (random) => Buffer.alloc(2000, random.bytes(500)), 1, 4],
  ['values of several pages', 12, (random) => random.bytes(8000 + random.below(12_000)), 6, 12],
])(
  'tables of %s are found whole in scattered pieces, among stale copies',
  async (_name, count, value, least, most) => {
    for (let seed = SEED; seed < SEED + 5; seed++) {
      const random = new Random(seed)
      const lists = [0, 1, 2].map((n) => entriesFrom((n * count) / 2, count, () => value(random)))
      const tables = await buildTables(lists)
      const live = tables.flatMap((table) => split(table, random, least, most))
      const stale = tables
        .flatMap((table) => split(table, random, 1, most))
        .filter(() => random.chance(0.3))
      const junk = Array.from({ length: 5 }, () => random.bytes(2 * PAGE))

      const { lost, wrongKeys } = await repairPieces(shuffled([...live, ...stale, ...junk], random))
      expect(wrongKeys(lists.flat()), `SEED=${seed}`).toEqual([])
      expect(lost.length, `SEED=${seed}`).toBe(0)
    }
  },
)

test('a value that fills many zones in turn is found', async () => {
  const random = new Random(SEED)
  const lists = [0, 1].map((n) => entriesFrom(n, 1, () => random.bytes(MiB)))
  const { lost, wrongKeys } = await repairPieces(await buildTables(lists))
  expect(wrongKeys(lists.flat())).toEqual([])
  expect(lost.length).toBe(0)
})

test('a value in too many pieces to put in order is reported as lost', async () => {
  const random = new Random(SEED)
  const entries = entriesFrom(0, 1, () => random.bytes(MiB))
  const [table] = await buildTables([entries])
  const { isNamed, wrongKeys } = await repairPieces(shuffled(split(table, random, 1, 3), random))
  expect(wrongKeys(entries)).toEqual([numberedKey(0)])
  expect(isNamed(numberedKey(0))).toBe(true)
})

const flipped = (piece, at) => piece.map((byte, offset) => (offset === at ? byte ^ 1 : byte))
const HARMS = {
  'its start gone': ([, middle, end]) => [end, middle],
  'its middle gone': ([start, , end]) => [end, start],
  'its end gone': ([start, middle]) => [middle, start],
  'a bad first block': ([start, ...rest]) => [flipped(start, 100), ...rest],
  'a bad later block': ([start, middle, end]) => [start, flipped(middle, 9000), end],
}

test.each(Object.entries(HARMS))(
  'a table with %s is salvaged and reported if it is live, and ignored if it is dead',
  async (_name, harm) => {
    const random = new Random(SEED)
    const lists = [0, 1].map(() => entriesFrom(0, 110, () => random.bytes(1000)))
    const [older, newer] = await buildTables(lists)
    const harmed = (table) => harm(split(table, random, 10, 10))

    const live = await repairPieces([older, ...harmed(newer)])
    const wrong = live.wrongKeys(lists[1])
    expect(wrong.length).toBeGreaterThan(0)
    expect(wrong.filter((key) => !live.isNamed(key))).toEqual([])
    expect(lists[1].filter(([key]) => !live.isNamed(key)).length).toBeGreaterThan(5)

    const dead = await repairPieces([newer, ...harmed(older)])
    expect(dead.wrongKeys(lists[1])).toEqual([])
    expect(dead.lost.length).toBe(0)
  },
)

test('of two tables with one id the newer is kept, and the keys of the other are reported', async () => {
  const random = new Random(SEED)
  const lists = [0, 1].map((n) => entriesFrom(100 * n, 20 + n, () => random.bytes(1000)))
  const tables = [...(await buildTables([lists[0]])), ...(await buildTables([lists[1]]))]
  const { isNamed, wrongKeys } = await repairPieces(tables)
  expect(wrongKeys(lists[1])).toEqual([])
  expect(lists[0].filter(([key]) => !isNamed(key))).toEqual([])
})

test.each([false, {}])(
  'a store with separation %j that has been cleaned many times loses nothing with its manifest',
  async (valueSeparation) => {
    const random = new Random(SEED)
    const emulator = { zones: 48, zoneSize: ZONE_SIZE }
    const db = await openStore({
      emulator,
      maxFileSize: ZONE_SIZE,
      valueSeparation,
      valueEncoding: 'buffer',
    })
    const written = []
    for (let round = 0; round < 90; round++) {
      const first = round < 25 ? 80 * round : random.below(1900)
      const entries = entriesFrom(first, 80, () => random.bytes(900))
      await db.batch(entries.map(([key, value]) => ({ type: 'put', key, value })))
      written.push(...entries)
      if (round % 30 === 3 || (!valueSeparation && round % 4 === 3)) await db.clean()
    }
    await db.close()
    for (const path of zoneFiles(db.location))
      if (/^ZONE(LEVL|SPR2)/.test(readFileSync(path, 'latin1'))) rmSync(path)

    const { lost, wrongKeys } = await repairAndRead(db.location)
    expect(wrongKeys(written)).toEqual([])
    expect(lost.length).toBe(0)
  },
)

test('after a repair from the tables, no write gets a sequence that a lost one may have had', async () => {
  const db = await openStore({ watchHistory: MiB })
  const first = db.watch().next()
  await db.put('a', '1')
  const { sequence } = (await first).value
  await db.close()
  for (const path of zoneFiles(db.location))
    if (/^ZONE(LEVL|SPR2)/.test(readFileSync(path, 'latin1'))) rmSync(path)
  expect((await ZoneLevel.repair(db.location)).manifest).toBe('from the tables')
  await db.open()
  await db.put('b', '2')
  await db.put('c', '3')
  await expect(db.watch({ after: sequence + 1 }).next()).rejects.toMatchObject({
    code: 'ZONE_TOO_OLD',
  })
})

test('a repair from the tables keeps writes that had reached only the ring', async () => {
  const db = await openStore({ syncInterval: 1e9 })
  await db.put('a', 'first')
  await db.clean()
  await db.put('b', 'second')
  const killed = newLocation()
  cpSync(db.location, killed, { recursive: true })
  for (const path of zoneFiles(killed))
    if (/^ZONE(LEVL|SPR2)/.test(readFileSync(path, 'latin1'))) rmSync(path)
  expect((await ZoneLevel.repair(killed)).manifest).toBe('from the tables')
  expect(await (await openStore({}, killed)).values().all()).toEqual(['first', 'second'])
})
