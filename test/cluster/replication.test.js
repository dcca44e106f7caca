import { createHash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { natsForFile } from '../support/nats.js'
import { Random, SEED } from '../support/random.js'
import { BINARY, KiB, MiB } from '../support/stores.js'
import { eventually, jetStreamOf, newCluster } from './support.js'

const nats = natsForFile({ sync: false })

async function take(changes, count) {
  const taken = []
  for await (const change of changes) if (taken.push(change) === count) break
  return taken
}

test('members that start together make one cluster, and each sees what the others wrote', async () => {
  const cluster = newCluster(nats)
  const members = await Promise.all([1, 2, 3].map(() => cluster.join()))
  for (const [at, db] of members.entries()) {
    await db.put('turn', String(at))
    expect(await members[(at + 1) % 3].get('turn')).toBe(String(at))
  }
  await eventually(() => expect(members[0].stats()).toMatchObject({ members: 3, connected: true }))
})

test('calls apply in call order, and their arguments are copied at the call', async () => {
  const db = newCluster(nats).make(BINARY)
  for (const stage of ['opening', 'open']) {
    const [key, value] = [Buffer.from(stage), Buffer.from('1')]
    const calls = [db.get(key), db.put(key, value), db.get(key)]
    value.write('2')
    calls.push(db.put(key, value), db.values({ gte: key, lte: key }).all(), db.clear({ limit: 9 }))
    value.write('3')
    calls.push(db.has(key), db.put(key, value), db.getMany([key]), db.del(key))
    key.fill(0)
    const results = await Promise.all(calls)
    expect(results.filter((result) => result !== undefined).map(String)).toEqual([
      '1',
      '2',
      'false',
      '3',
    ])
  }
})

test('local reads see own writes, and getSync is for local reads alone', async () => {
  const cluster = newCluster(nats)
  const [local, strict] = [await cluster.join({ consistency: 'local' }), await cluster.join()]
  await local.put('\x1fkey', '\x1fvalue')
  const snapshot = local.snapshot()
  await local.put('\x1fkey', 'é')
  expect([local.getSync('\x1fkey'), await local.get('\x1fkey')]).toEqual(['é', 'é'])
  expect(local.getSync('\x1fkey', { snapshot })).toBe('\x1fvalue')
  await strict.put('other', 'x')
  expect(await local.get('other', { consistency: 'linearizable' })).toBe('x')
  expect(strict.getSync('other', { consistency: 'local' })).toBe('x')
  expect(() => strict.getSync('other')).toThrow(/must be 'local' for getSync/)
  await expect(strict.get('other', { consistency: 'quorum' })).rejects.toThrow(
    /'linearizable' or 'local'/,
  )
})

test('a batch of 64 MiB is atomic, and one past the limit is refused', async () => {
  const cluster = newCluster(nats, { ...BINARY, snapshotInterval: 2 ** 40 })
  const [a, b] = [await cluster.join(), await cluster.join()]
  const value = new Random(SEED).bytes(16 * MiB)
  const keys = ['a', 'b', 'c', 'd'].map((key) => Buffer.from(key))
  let isWritten = false
  const writing = a.batch(keys.map((key) => ({ type: 'put', key, value }))).finally(() => {
    isWritten = true
  })
  while (!isWritten) {
    expect(new Set(await b.hasMany(keys)).size).toBe(1)
    await b.put(Buffer.from('between'), Buffer.from('the chunks'))
  }
  await writing
  const digestOf = (bytes) => createHash('sha1').update(bytes).digest('hex')
  expect((await b.getMany(keys)).map(digestOf)).toEqual(keys.map(() => digestOf(value)))
  await expect(a.put(keys[0], Buffer.alloc(128 * MiB))).rejects.toThrow(/at most 128 MiB/)
  await expect(a.put(Buffer.alloc(64 * KiB), value)).rejects.toMatchObject({
    code: 'LEVEL_INVALID_KEY',
  })
})

test('a write that is stored twice, or late, applies once', async () => {
  const cluster = newCluster(nats)
  const [db, { streams, client }] = [await cluster.join(), await jetStreamOf(nats)]
  const changes = db.watch()
  const lastRecord = async () => {
    const { state } = await streams.info(cluster.logName())
    return streams.getMessage(cluster.logName(), { seq: state.last_seq })
  }
  await db.put('key', 'first')
  const stale = await lastRecord()
  await db.put('key', 'second')
  const latest = await lastRecord()
  await db.close()

  const other = await cluster.join()
  await other.put('key', 'third')
  for (const { subject, data } of [latest, stale]) await client.publish(subject, data)
  await other.put('end', '')
  expect(await other.get('key')).toBe('third')
  const written = await take(other.watch({ after: 0 }), 4)
  expect(written.map(({ operations }) => operations[0].value)).toEqual([
    'first',
    'second',
    'third',
    '',
  ])
  await changes.return()
})

test('transactions on several members lose no increment, and none starves', async () => {
  const cluster = newCluster(nats, { valueEncoding: 'json' })
  const members = [await cluster.join(), await cluster.join({ consistency: 'local' })]
  const increment = (db) =>
    db.transaction(async (tx) => tx.put('count', ((await tx.get('count')) ?? 0) + 1))
  let [count, isDone] = [0, false]
  const hogs = Array.from({ length: 8 }, async () => {
    for (; !isDone; count++) await increment(members[0])
  })
  await Promise.all(Array.from({ length: 20 }, () => increment(members[1])))
  isDone = true
  await Promise.all(hogs)
  expect(await members[0].get('count')).toBe(count + 20)
})

test.each([
  ['a key that it read', (tx) => tx.get('b'), (db) => db.put('b', 'x'), true],
  [
    'a key in a range that it read',
    (tx) => tx.iterator({ lt: 'c' }).all(),
    (db) => db.put('b', 'x'),
    true,
  ],
  ['a clear over its key', (tx) => tx.has('a'), (db) => db.clear({ lt: 'c' }), true],
  [
    'a key beyond what it read',
    (tx) => tx.iterator({ limit: 1 }).all(),
    (db) => db.put('b', 'x'),
    false,
  ],
])('a transaction against %s', async (_, read, write, conflicts) => {
  const cluster = newCluster(nats)
  const [db, other] = [await cluster.join(), await cluster.join()]
  await db.put('a', '')
  const events = []
  db.on('write', (operations) => events.push(operations[0].key))
  const run = async (tx) => {
    await read(tx)
    await write(other)
    tx.put('z', 'written')
  }
  const code = await db.transaction(run, { retries: 0 }).catch((error) => error.code)
  expect([code, await other.get('z'), events]).toEqual(
    conflicts ? ['ZONE_CONFLICT', undefined, []] : [undefined, 'written', ['z']],
  )
})

test('an entry expires at the same time on a member that gets it later', async () => {
  const cluster = newCluster(nats, { ttl: 3_600_000 })
  const db = await cluster.join()
  const changes = db.watch()
  const before = Date.now()
  await db.batch([
    { type: 'put', key: 'brief', value: 'x', ttl: 50 },
    { type: 'put', key: 'usual', value: 'y' },
    { type: 'put', key: 'lasting', value: 'z', ttl: Infinity },
  ])
  const [{ operations }] = await take(changes, 1)
  expect(operations[1].expiresAt).toBeGreaterThanOrEqual(before + 3_600_000)
  expect(operations[2]).toEqual({ type: 'put', key: 'lasting', value: 'z' })
  await sleep(60)
  for (const member of [db, await cluster.join()])
    expect(await member.iterator().all()).toEqual([
      ['lasting', 'z'],
      ['usual', 'y'],
    ])
})

test('a watcher gets what applied, from any member, and resumes on another', async () => {
  const cluster = newCluster(nats)
  const [a, b] = [await cluster.join(), await cluster.join()]
  const users = b.sublevel('users')
  const changes = b.watch({ sublevel: users })
  await Promise.all([
    a.put('!users!ann', '1'),
    a.put('unwatched', '2'),
    a.put('!users!big', 'x'.repeat(MiB)),
  ])
  const refused = a.transaction(
    async (tx) => {
      tx.put('!users!never', await tx.get('unwatched'))
      await b.del('unwatched')
    },
    { retries: 0 },
  )
  await expect(refused).rejects.toMatchObject({ code: 'ZONE_CONFLICT' })
  await a.clear({ gte: '!users!b' })
  const seen = await take(changes, 3)
  expect(seen.map(({ operations: [{ type, key, gte }] }) => [type, key ?? gte])).toEqual([
    ['put', 'ann'],
    ['put', 'big'],
    ['clear', 'b'],
  ])
  expect(
    await take(a.watch({ sublevel: a.sublevel('users'), after: seen[0].sequence }), 2),
  ).toEqual(seen.slice(1))
  const pending = a.watch({ after: seen[2].sequence }).next()
  await a.close()
  expect(await pending).toEqual({ done: true, value: undefined })
})

test.each([
  [
    { nats: 'nats://ann:secret@host' },
    /'nats' must be the NATS client's options, such as \{[^}]*\}$/,
  ],
  [{ name: 'a.b' }, /'name' must be 1 to 64 letters/],
  [{ partitions: 257 }, /'partitions' must be an integer from 1 to 256/],
  [{ partitionBy: () => '' }, /'partitionBy' must be an object with any of delimiter, length/],
  [{ partitionBy: { delimiter: ':', length: 1 } }, /'partitionBy' must be either/],
  [{ readOnly: true }, /'readOnly' must be left out/],
  [{ cacheSize: -1 }, /'cacheSize' must be an integer/],
  [{ partition: 8 }, /no option 'partition'. Use 'partitions'/],
])('a bad option is refused at once: %o', (options, message) => {
  expect(() => newCluster(nats).make(options)).toThrow(message)
})

test('what is fixed at creation is taken from the cluster, and cannot be contradicted', async () => {
  const cluster = newCluster(nats)
  await cluster.join({ partitions: 2, partitionBy: { length: 1 } })
  expect((await cluster.join()).partitions).toBe(2)
  await expect(cluster.join({ partitions: 3 })).rejects.toThrow(
    /'partitions' is fixed at creation.* made with 2/,
  )
  await expect(cluster.join({ copies: 3 })).rejects.toThrow(/made without it/)
})

test('the bounds of a clear may be longer than any key', async () => {
  const db = await newCluster(nats).join()
  await db.put('y', 'kept')
  for (const size of [65_533, 65_534, 200_000]) {
    const key = 'x'.repeat(size)
    await db.clear({ gte: key, lte: key })
    await db.clear({ gt: key, lt: `${key}x` })
  }
  expect(await db.values().all()).toEqual(['kept'])
})

test('a transaction that gives up leaves no precedence behind', async () => {
  const cluster = newCluster(nats)
  const [first, second] = [await cluster.join(), await cluster.join()]
  const loser = async (tx) => {
    await tx.get('key')
    await second.put('key', 'plain')
    tx.put('key', 'lost')
  }
  await expect(first.transaction(loser, { retries: 3 })).rejects.toMatchObject({
    code: 'ZONE_CONFLICT',
  })
  await first.get('key')
  await second.transaction((tx) => tx.put('key', 'last'), { retries: 0 })
  expect(await first.get('key')).toBe('last')
})
