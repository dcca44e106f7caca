import { chmodSync, cpSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { expect, test } from 'vitest'
import { WRAPPERS } from '../../../dist/device/device.js'
import { ZoneLevel } from '../../../dist/index.js'
import { problemsIn } from '../../support/check.js'
import { damage, flipBit, makeStore, OPTIONS, readAll } from '../../support/damage.js'
import { quickOrLong } from '../../support/effort.js'
import { Fault, FaultyStore } from '../../support/faulty-store.js'
import { Random, SEED } from '../../support/random.js'
import { reportOf, WITHOUT_PRIVILEGE } from '../../support/sandbox.js'
import { contentsOf, newLocation, openingError, openStore } from '../../support/stores.js'

async function* damagedCopies(count) {
  const [original, location] = [newLocation(), newLocation()]
  const expected = await makeStore(original, SEED)
  const random = new Random(SEED + count)
  for (let trial = 0; trial < count; trial++) {
    rmSync(location, { recursive: true, force: true })
    cpSync(original, location, { recursive: true })
    yield { location, expected, what: `SEED=${SEED}: ${damage(location, random)}` }
  }
}

test('stores with a flipped bit or a cut or missing file give the right data or a coded error', async () => {
  const count = quickOrLong(200, 1000)
  let errors = 0
  for await (const { location, expected, what } of damagedCopies(count)) {
    const result = await readAll(location).catch((error) => error)
    if (result instanceof Error) {
      expect(result.cause?.code ?? result.code, what).toMatch(/^(LEVEL_CORRUPTION|ZONE_FORMAT)$/)
      errors++
    } else expect(isDeepStrictEqual(result, expected), what).toBe(true)
  }
  expect(errors).toBeGreaterThan(0.3 * count)
})

test('check finds what makes reads fail, and changes nothing', async () => {
  let found = 0
  for await (const { location, what } of damagedCopies(100)) {
    const before = contentsOf(location)
    const problems = await problemsIn(location).catch((error) => [error.code])
    expect(isDeepStrictEqual(contentsOf(location), before), what).toBe(true)
    if (problems.length === 0) await readAll(location)
    else found++
  }
  expect(found).toBeGreaterThan(30)
})

test('repair leaves a sound store that differs only in the ranges it names', async () => {
  const count = quickOrLong(60, 200)
  let losses = 0
  for await (const { location, expected, what } of damagedCopies(count)) {
    const { lost, manifest } = await ZoneLevel.repair(location).catch((cause) => {
      throw new Error(`${what}: ${cause.message}`, { cause })
    })
    expect(await problemsIn(location), what).toEqual([])
    expect(manifest, what).not.toBe('from the tables')
    const saved = await readAll(location)
    const isNamed = (key) => lost.some(({ gte, lte }) => `${gte}` <= key && key <= `${lte}`)
    const differing = [...expected.keys(), ...saved.keys()].filter(
      (key) => expected.get(key) !== saved.get(key),
    )
    expect(
      differing.filter((key) => !isNamed(key)),
      what,
    ).toEqual([])
    if (differing.length > 0) losses++
  }
  expect(losses).toBeGreaterThan(0.1 * count)
})

test('repair finds the tables when every trace of the manifest is gone, and can be run again', async () => {
  const location = newLocation()
  const expected = await makeStore(location, SEED)
  const db = await openStore({ ...OPTIONS, readOnly: true }, location)
  const zones = db
    .zones()
    .filter(({ id, holds }) => id < 2 || !['tables', 'values'].includes(holds))
  await db.close()
  for (const { id } of zones)
    rmSync(join(location, `zone-${String(id).padStart(6, '0')}`), { force: true })

  expect((await openingError(location, OPTIONS)).code).toMatch(/^(LEVEL_CORRUPTION|ZONE_FORMAT)$/)
  expect((await ZoneLevel.repair(location)).manifest).toBe('from the tables')
  expect((await ZoneLevel.repair(location)).manifest).toBe('sound')
  const saved = await readAll(location)
  expect([...expected].filter(([key, value]) => saved.get(key) !== value)).toEqual([])
})

test('damage in the middle of a log is reported, and repair keeps the writes around it', async () => {
  const store = new FaultyStore(newLocation())
  await store.create()
  const db = store.open({ seed: SEED })
  for (const key of 'abcde') await db.put(key, Buffer.alloc(100, key), { sync: true })
  await store.cutPower(db)
  const [name, text] = contentsOf(store.location).find(([, text]) => text.includes('c'.repeat(100)))
  flipBit(join(store.location, name), text.indexOf('c'.repeat(100)))

  expect((await openingError(store.location, OPTIONS)).code).toBe('LEVEL_CORRUPTION')
  expect((await ZoneLevel.repair(store.location)).lostRecentWrites).toBe(true)
  expect([...(await readAll(store.location)).keys()]).toEqual([...'abde'])
})

test('a repair that is interrupted at any call can be run again', async () => {
  const [original, location] = [newLocation(), newLocation()]
  await makeStore(original, SEED)
  const db = await openStore({ ...OPTIONS, readOnly: true }, original)
  const { id } = db
    .zones()
    .find(({ holds, live, capacity }) => holds === 'values' && live > capacity / 2)
  await db.close()
  flipBit(join(original, `zone-${String(id).padStart(6, '0')}`), 5000)
  for (const anchor of ['zone-000000', 'zone-000001'])
    rmSync(join(original, anchor), { force: true })
  const repaired = async (atCall) => {
    rmSync(location, { recursive: true, force: true })
    cpSync(original, location, { recursive: true })
    const faults = {
      seed: atCall,
      atCall,
      fault: Fault.powerCut,
      readOnlyZones: [],
      offlineZones: [],
    }
    const failure = await ZoneLevel.repair(location, { [WRAPPERS]: { faults } }).catch(
      (error) => error,
    )
    await ZoneLevel.repair(location)
    return { wasInterrupted: failure instanceof Error, entries: await readAll(location) }
  }

  const { entries: expected } = await repaired(0)
  let atCall = 1
  for (let wasInterrupted = true; wasInterrupted; atCall += quickOrLong(5, 1)) {
    const outcome = await repaired(atCall)
    expect(isDeepStrictEqual(outcome.entries, expected), `call ${atCall}`).toBe(true)
    wasInterrupted = outcome.wasInterrupted
  }
  expect(atCall).toBeGreaterThan(20)
})

test.each([
  ['with its manifest', []],
  ['without', ['zone-000000', 'zone-000001']],
])('repair %s erases no file that it may not open', async (_, removed) => {
  const location = newLocation()
  await makeStore(location, SEED)
  const db = await openStore({ ...OPTIONS, readOnly: true }, location)
  const zones = db.zones().filter(({ live, holds }) => live > 0 && holds !== 'log')
  await db.close()
  for (const name of removed) rmSync(join(location, name), { force: true })
  for (const holds of ['tables', 'values']) {
    const { id } = zones.find((zone) => zone.holds === holds)
    const path = join(location, `zone-${String(id).padStart(6, '0')}`)
    const before = readFileSync(path)
    chmodSync(path, 0o444)
    const repair = `report(await outcome(ZoneLevel.repair(${JSON.stringify(location)})))`
    expect(await reportOf(WITHOUT_PRIVILEGE, repair)).toBe('LEVEL_IO_ERROR')
    expect(readFileSync(path).equals(before)).toBe(true)
    chmodSync(path, 0o644)
  }
  expect((await ZoneLevel.repair(location)).lost).toEqual([])
})
