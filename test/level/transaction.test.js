import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises'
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

/** Runs `work` in a transaction that loses to a plain writer unless it has precedence. */
async function againstWriter(db, work) {
  let isDone = false
  const writer = (async () => {
    for (let count = 0; !isDone && db.status === 'open'; count++) {
      await db.put('hot', `${count}`)
      await turn()
    }
  })()
  let runs = 0
  const contended = async (tx) => {
    await tx.get('hot')
    for (let turns = 0; turns < 3; turns++) await turn()
    tx.put('result', 'done')
    return work(++runs)
  }
  try {
    return await db.transaction(contended)
  } finally {
    isDone = true
    await writer
  }
}

test.each([
  ['get', (db) => db.get('hot')],
  ['put', (db) => db.put('audit', 'tried', { sync: true })],
  ['iterator', (db) => db.iterator().all()],
  ['clear', (db) => db.clear({ lt: 'b', limit: 1 })],
  ['flush', (db) => db.flush()],
  [
    'transactions',
    (db) => many(5, () => db.transaction(async (tx) => tx.put('n', `${await tx.get('n')}`))),
  ],
])(
  'a contended transaction commits although its callback awaits a plain %s',
  async (_name, call) => {
    const db = await openStore()
    await againstWriter(db, () => call(db))
    expect(await db.get('result')).toBe('done')
  },
)

test('calls that wait for a transaction keep their order', async () => {
  const db = await openStore()
  let isDone = false
  const rival = (async () => {
    for (let count = 0; !isDone; count++) {
      const calls = [db.put('k', `${count}`), db.get('k'), db.values({ gte: 'k', lt: 'l' }).all()]
      expect(await Promise.all(calls)).toEqual([undefined, `${count}`, [`${count}`]])
    }
  })()
  await againstWriter(db, () => sleep(5))
  isDone = true
  await rival
})

test('a callback that undoes its own reads gets an error that says so', async () => {
  const db = await openStore()
  const work = async (tx) => {
    await db.put('k', `${await tx.get('k')}!`)
    tx.put('result', 'done')
  }
  await expect(db.transaction(work)).rejects.toMatchObject({
    code: 'ZONE_CONFLICT',
    message: expect.stringContaining('plain writes'),
  })
})

test('close() within a contended callback settles the writes that were waiting', async () => {
  const db = await openStore()
  const closing = againstWriter(db, (runs) => runs > 3 && db.close())
  await expect(closing).rejects.toMatchObject({ code: 'LEVEL_DATABASE_NOT_OPEN' })
  await db.open()
  expect(await db.hasMany(['hot', 'result'])).toEqual([true, false])
})

async function untilExpired(db, key) {
  while (await db.has(key)) await sleep(5)
}

/** The outcome of a transaction in which `lease` expires after `read`, which must find it. */
async function outliveLease(db, read, value = 'mine') {
  for (let ttl = 50; ; ttl *= 2) {
    await db.put('lease', value, { ttl })
    let found
    const work = async (tx) => {
      found = await read(tx)
      await untilExpired(db, 'lease')
      tx.put('result', 'done')
    }
    const outcome = await db.transaction(work, { retries: 0 }).catch((error) => error.code)
    if (found) return outcome
  }
}

test.each([
  ['get', async (tx) => (await tx.get('lease'))?.startsWith('mine')],
  ['has', (tx) => tx.has('lease')],
  ['getMany', async (tx) => (await tx.getMany(['lease']))[0]],
  ['iterator', async (tx) => (await tx.iterator({ lt: 'm' }).next())?.[0] === 'lease'],
])('a transaction does not commit once a value from %s has expired', async (_name, read) => {
  const db = await openStore()
  expect(await outliveLease(db, read)).toBe('ZONE_CONFLICT')
  expect(await outliveLease(db, read, 'mine'.repeat(50_000))).toBe('ZONE_CONFLICT')
})

test('the expiry of an entry beyond where its iterator stopped is no conflict', async () => {
  const db = await openStore()
  await db.put('first', 'lasts', { ttl: 3_600_000 })
  expect(await outliveLease(db, (tx) => tx.iterator().next())).toBeUndefined()
})

test('a transaction commits over a range where entries expire all the time', async () => {
  const db = await openStore()
  const entries = Array.from({ length: 20_000 }, (_, n) => ({ key: `s${n}`, ttl: 1 + 20 * n }))
  await db.batch(entries.map((entry) => ({ ...entry, type: 'put', value: '' })))
  const count = await db.transaction(async (tx) => {
    const found = await tx.iterator({ gte: 's' }).all()
    await sleep(25)
    tx.put('count', `${found.length}`)
    return found.length
  })
  expect(count).toBeGreaterThan(0)
  expect(await db.get('count')).toBe(`${count}`)
})
