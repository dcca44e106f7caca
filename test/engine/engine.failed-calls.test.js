import { cpSync, rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { Fault, FaultyStore } from '../support/faulty-store.js'
import { SEED } from '../support/random.js'
import { newLocation } from '../support/stores.js'
import { Workload } from '../support/workload.js'

const SHAPE = { keys: 400, largeValue: 20_000 }

/** Strikes each device call of an opening, 250 writes and a closing in turn. */
async function strikeEachCall(fault, afterwards = () => {}) {
  const original = new FaultyStore(newLocation())
  await original.create()
  const first = original.open({ seed: SEED })
  await original.write(first, new Workload(SEED, SHAPE), 1000)
  await original.cutPower(first)
  await original.verify()

  const location = newLocation()
  const outcomes = { errors: 0, successes: 0 }
  for (let atCall = 1, unstruck = 0; unstruck < 5; atCall++) {
    rmSync(location, { recursive: true, force: true })
    cpSync(original.location, location, { recursive: true })
    const store = new FaultyStore(location)
    store.history.held = new Map(original.history.held)
    const db = store.open({ seed: SEED + atCall, atCall, fault })
    const failure = await store.write(db, new Workload(SEED + 1, SHAPE), 250)
    const closing = await db.close().catch((error) => error)
    outcomes[failure || closing ? 'errors' : 'successes']++
    if (store.progress.calls < atCall) unstruck++
    // The power stayed on, so every write that resolved must be there.
    store.history.promise(store.resolved ?? 0)
    await store
      .verify()
      .then(() => afterwards(store))
      .catch((cause) => {
        throw new Error(`SEED=${SEED}, call ${atCall}: ${cause.cause?.message ?? cause.message}`, {
          cause,
        })
      })
  }
  return outcomes
}

async function takesWritesAgain(store) {
  const db = store.open({ seed: SEED })
  expect(await store.write(db, new Workload(SEED + 2, SHAPE), 150)).toBeUndefined()
  await db.close()
  expect(await store.verify()).toBe(0)
}

test('a failure of any one device call loses nothing, and the next opening works', async () => {
  const { errors, successes } = await strikeEachCall(Fault.failure, takesWritesAgain)
  expect(errors).toBeGreaterThan(20)
  expect(successes).toBeGreaterThan(0)
})

test('a zone that turns read-only under any call loses nothing, and is left out afterwards', async () => {
  const { errors } = await strikeEachCall(Fault.readOnlyZone, async (store) => {
    const { struckZone } = store.progress
    // The first two zones anchor the manifest. Without them a store can only be read.
    if (struckZone === undefined || struckZone < 2) return
    store.readOnlyZones = [struckZone]
    await takesWritesAgain(store)
  })
  expect(errors).toBeGreaterThan(10)
})

test.each(['flippedBit', 'offlineZone'])(
  'with a fault of kind %s, a read is right or fails with a code',
  async (kind) => {
    const store = new FaultyStore(newLocation(), { cacheSize: 0 })
    await store.create()
    const writer = store.open({ seed: SEED })
    await store.write(writer, new Workload(SEED, SHAPE), 1000)
    await writer.close()
    const expected = await store.entries()

    // A whole read takes few calls, and a flip may hit padding, so each call is struck many times.
    let errors = 0
    for (let seed = 1, atCall = 1; seed <= 400; seed++) {
      const db = store.open({ seed, atCall, fault: Fault[kind] }, { readOnly: true })
      const result = await db
        .open()
        .then(() => db.iterator().all())
        .catch((error) => error)
      await db.close()
      atCall = (store.progress?.calls ?? atCall) < atCall ? 1 : atCall + 1
      if (result instanceof Error) {
        expect((result.cause ?? result).code ?? result.code).toMatch(
          /^(LEVEL_CORRUPTION|LEVEL_IO_ERROR|ZONE_FORMAT)$/,
        )
        errors++
      } else {
        expect(result.length).toBe(expected.length)
        expect(
          result.every(
            ([key, value], at) => key === expected[at][0] && value.equals(expected[at][1]),
          ),
        ).toBe(true)
      }
    }
    expect(errors).toBeGreaterThan(10)
  },
)
