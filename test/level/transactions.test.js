import { setImmediate as turn } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { FaultyStore } from '../support/faulty-store.js'
import { runScript } from '../support/processes.js'
import { Random, SEED } from '../support/random.js'
import { newLocation, openStore } from '../support/stores.js'

const JSON_VALUES = { valueEncoding: 'json' }
const many = (count, make) =>
  Promise.all(Array.from({ length: count }, (_, number) => make(number)))

test('1,000 concurrent increments end at 1,000', async () => {
  const db = await openStore(JSON_VALUES)
  const results = await many(1000, () =>
    db.transaction(async (tx) => {
      const count = ((await tx.get('count')) ?? 0) + 1
      tx.put('count', count)
      return count
    }),
  )
  expect(await db.get('count')).toBe(1000)
  expect(new Set(results).size).toBe(1000)
})

test('fifty who take a seat if fewer than three are taken end with three', async () => {
  const db = await openStore()
  const sublevel = db.sublevel('seats', JSON_VALUES)
  await many(50, (guest) =>
    db.transaction(async (tx) => {
      const taken = await tx.iterator({ sublevel }).all()
      if (taken.length < 3) tx.put(`guest ${guest}`, { guest }, { sublevel })
    }),
  )
  expect(await sublevel.values().all()).toEqual(Array(3).fill({ guest: expect.any(Number) }))
})

test.each([
  ['a put to a key that it read', (tx) => tx.get('b'), (db) => db.put('b', '2'), true],
  ['a put to a key that it missed', (tx) => tx.has('c'), (db) => db.put('c', '2'), true],
  [
    'a put into a range that it read',
    (tx) => tx.iterator({ gt: 'b' }).all(),
    (db) => db.batch([{ type: 'put', key: 'c', value: '' }]),
    true,
  ],
  [
    'a clear of a key that it read',
    (tx) => tx.getMany(['b']),
    (db) => db.clear({ gte: 'a' }),
    true,
  ],
  ['a put to another key', (tx) => tx.get('b'), (db) => db.put('c', '2'), false],
  [
    'a put beyond where it stopped',
    (tx) => tx.iterator({ limit: 1 }).all(),
    (db) => db.put('z', '2'),
    false,
  ],
])('a transaction and %s', async (_name, read, write, conflicts) => {
  const db = await openStore()
  await db.put('b', '1')
  const work = async (tx) => {
    await read(tx)
    await write(db)
    await db.flush()
    tx.put('result', 'done')
  }
  const error = await db.transaction(work, { retries: 0 }).catch((error) => error)
  expect([error?.code, await db.get('result')]).toEqual(
    conflicts ? ['ZONE_CONFLICT', undefined] : [undefined, 'done'],
  )
})

test('a slow transaction commits, however many quick writes hit what it reads', async () => {
  const db = await openStore(JSON_VALUES)
  await db.put('hot', 0)
  let isDone = false
  const rivals = many(2, async (rival) => {
    while (!isDone)
      await (rival
        ? db.put('hot', 1)
        : db.transaction(async (tx) => tx.put('hot', (await tx.get('hot')) + 1)))
  })
  await db.transaction(async (tx) => {
    const hot = await tx.get('hot')
    for (let turns = 0; turns < 5; turns++) await turn()
    tx.put('copy', hot)
  })
  isDone = true
  await rivals
  expect(await db.get('copy')).toEqual(expect.any(Number))
})

test('a throw discards everything, and a transaction cannot be used after its end', async () => {
  const db = await openStore()
  let kept
  const work = (tx) => {
    kept = tx
    tx.put('k', 'v')
    throw new Error('changed my mind')
  }
  await expect(db.transaction(work)).rejects.toThrow('changed my mind')
  expect(await db.has('k')).toBe(false)
  for (const name of ['get', 'put', 'del', 'has']) {
    await expect(async () =>
      kept[name]('k', name === 'put' ? 'v' : undefined),
    ).rejects.toMatchObject({ code: 'LEVEL_BATCH_NOT_OPEN' })
  }
})

test('a commit runs hooks and emits a write event', async () => {
  const db = await openStore()
  const written = []
  db.hooks.prewrite.add(({ key }, batch) =>
    batch.add({ type: 'put', key: `index ${key}`, value: '' }),
  )
  db.on('write', (operations) => written.push(operations.map(({ key }) => key)))
  await db.transaction((tx) => tx.put('k', 'v'))
  expect(written).toEqual([['k', 'index k']])
  expect(await db.keys().all()).toEqual(['index k', 'k'])
})

function transfer(db, from, to, sync) {
  const move = async (tx) => {
    const [paying, paid] = await tx.getMany([from, to])
    tx.put(from, (paying ?? 0) - 7)
    tx.put(to, (paid ?? 0) + 7)
  }
  return db.transaction(move, { sync })
}

async function expectBalance(location) {
  const db = await openStore({ ...JSON_VALUES, readOnly: true }, location)
  const balances = await db.values().all()
  await db.close()
  expect(balances.reduce((sum, balance) => sum + balance, 0)).toBe(0)
  return balances.length
}

test('transfers keep their sum across power cuts and kills', async () => {
  const random = new Random(SEED)
  const store = new FaultyStore(newLocation(), JSON_VALUES)
  await store.create()
  for (let cut = 0; cut < 40; cut++) {
    const db = store.open({ seed: SEED + cut, atCall: 10 + random.below(80) })
    const teller = async () => {
      for (;;)
        await transfer(db, `a${random.below(20)}`, `b${random.below(20)}`, random.chance(0.05))
    }
    await many(4, () => teller().catch(() => {}))
    await store.cutPower(db)
    await expectBalance(store.location)
  }
  for (let kill = 0; kill < 6; kill++) {
    const { signal } = await runScript(`
      const db = new ZoneLevel(${JSON.stringify(store.location)}, { valueEncoding: 'json' })
      await db.open()
      setTimeout(() => process.kill(process.pid, 'SIGKILL'), ${random.below(100)})
      for (let n = 0; ; n++) await Promise.all([3, 5, 7].map((k) => (${transfer})(db, 'a' + (n * k) % 20, 'b' + n % 20, false)))`)
    expect(signal).toBe('SIGKILL')
    expect(await expectBalance(store.location)).toBeGreaterThan(20)
  }
})
