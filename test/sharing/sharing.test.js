import { once } from 'node:events'
import { existsSync, mkdirSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import { describe, expect, onTestFinished, test } from 'vitest'
import { IoGovernor, ZoneLevel } from '../../dist/index.js'
import { INDEX_URL, runScript } from '../support/processes.js'
import { Random } from '../support/random.js'
import {
  BUSY_STORE,
  FOLLOWING,
  isFollower,
  SHARED,
  startProcess,
  until,
} from '../support/sharing.js'
import {
  contentsOf,
  MiB,
  newLocation,
  numberedKey,
  openingError,
  openStore,
  temporaryFolder,
} from '../support/stores.js'

async function openPair(options) {
  const owner = await openStore({ ...SHARED, ...options })
  const follower = await openStore({ ...SHARED, ...options }, owner.location)
  expect([owner, follower].map(isFollower)).toEqual([false, true])
  return [owner, follower]
}

async function inProcess(location, options) {
  const handle = await startProcess(location, options)
  onTestFinished(handle.kill)
  return handle
}

/** Gives each of `count` keys a value that starts with `mark`. */
async function overwrite(db, mark, count = 400) {
  const random = new Random(mark.length)
  for (let at = 0; at < count; at++) {
    await db.put(numberedKey(at), mark + random.bytes(at % 2 ? 50 : 400).toString('hex'))
  }
}

async function churn(db, rounds) {
  for (let round = 0; round < rounds; round++) await overwrite(db, `new ${round}`)
  await db.compactRange(null, null)
  await db.clean()
}

const resetsOf = (db) => db.stats().zones.resets
const marksOf = (values) => [...new Set(values.map((value) => value.slice(0, 3)))]

describe('a follower', () => {
  test('sees each write at once, whatever its size and way', async () => {
    const [owner, follower] = await openPair({ writeBufferSize: 4 * MiB })
    for (const [round, size] of [1, 300_000, 600_000, 10, 5 * MiB, 2 * MiB, 1].entries()) {
      const value = String(round).repeat(size)
      const [writer, reader] = round % 2 ? [owner, follower] : [follower, owner]
      await writer.put('one', value, { log: round !== 3 })
      expect(reader.getSync('one') === value).toBe(true)
      await reader.put('other', value)
      expect((await writer.get('other')) === value).toBe(true)
    }
    await owner.clear({ lt: 'other' })
    expect(await follower.keys().all()).toEqual(['other'])
  })

  test('keeps the order of its calls', async () => {
    const [, db] = await openPair()
    const calls = [db.get('a'), db.put('a', '1'), db.put('b', '1'), db.get('a'), db.values().all()]
    calls.push(db.put('a', '2'), db.clear({ limit: 1, reverse: true }), db.getMany(['a', 'b']))
    const found = (await Promise.all(calls)).filter(Boolean)
    expect(found).toEqual(['1', ['1', '1'], ['2', undefined]])
  })

  test('catches up within getSync after the store has been rewritten', async () => {
    const [owner] = await openPair(BUSY_STORE)
    const other = await inProcess(owner.location, FOLLOWING)
    await overwrite(owner, 'old')
    expect(await other.run(`db.getSync('${numberedKey(7)}')`)).toMatch(/^old/)
    other.child.stdin.write(
      `${JSON.stringify(`{
        const { existsSync } = await import('node:fs')
        while (!existsSync(db.location + '.go')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5)
        globalThis.seen = db.getSync('${numberedKey(7)}')
      }`)}\n`,
    )
    await churn(owner, 6)
    mkdirSync(`${owner.location}.go`)
    await other.run('seen')
    expect(await other.run('seen')).toMatch(/^new 5/)
  })

  test('has its own refusals, and the other writes of the group apply', async () => {
    const [, db] = await openPair(BUSY_STORE)
    const writes = [db.put('a', '1'), db.put('b', 'x'.repeat(20 * MiB)), db.put('c', '3')]
    const outcomes = await Promise.allSettled(writes)
    expect(outcomes.map(({ reason }) => reason?.code)).toEqual([
      undefined,
      'ZONE_NO_SPACE',
      undefined,
    ])
    expect(await db.keys().all()).toEqual(['a', 'c'])
  })

  test('has expiry, maintenance, figures and backups', async () => {
    const [owner, db] = await openPair(BUSY_STORE)
    await db.put('brief', '1', { ttl: 1 })
    await overwrite(db, 'old')
    await db.flush()
    await db.compactRange(null, null)
    await db.settle()
    expect(db.stats().levels).toEqual(owner.stats().levels)
    expect(db.stats().space.live).toBe(owner.stats().space.live)
    expect(db.zones().map(({ levels }) => levels)).toEqual(
      owner.zones().map(({ levels }) => levels),
    )
    expect(await db.approximateSize(null, null)).toBeGreaterThan(10_000)
    expect(await owner.get('brief')).toBeUndefined()

    const copy = newLocation()
    for (const round of [1, 2]) {
      await owner.clear({ lt: numberedKey(10 * round) })
      await owner.put('unflushed', String(round))
      const expected = await owner.iterator().all()
      await Promise.all([db.backup(copy), db.put('later', '').then(() => churn(owner, 1))])
      const backup = await openStore({ readOnly: true }, copy)
      expect(await backup.iterator().all()).toEqual(expected)
      await backup.close()
    }
  })

  test.each([
    ['shared', SHARED, SHARED],
    ['not shared', {}, FOLLOWING],
  ])('keeps its snapshots while an owner that is %s compacts', async (_, owning, following) => {
    const emulator = { zones: 512, zoneSize: 128 * 1024 }
    const owner = await openStore({ ...BUSY_STORE, emulator, ...owning })
    await overwrite(owner, 'old')
    const db = await openStore({ ...following, cacheSize: 0, maxOpenFiles: 1 }, owner.location)
    const [snapshot, iterator] = [db.snapshot(), db.values()]
    const first = await iterator.next()
    await owner.clear({ gte: numberedKey(100) })
    await churn(owner, 3)
    expect(await db.get(numberedKey(200))).toMatch(/^new/)
    expect(await db.get(numberedKey(200), { snapshot })).toMatch(/^old/)
    const values = [first, ...(await iterator.all())]
    expect([values.length, marksOf(values)]).toEqual([400, ['old']])

    const resets = resetsOf(owner)
    await snapshot.close()
    await until(() => !owner.engine.zones.hasPins)
    await owner.clean()
    expect(resetsOf(owner)).toBeGreaterThan(resets)
  })

  test('fails an iterator with a code once the owner needs its space, and never skips', async () => {
    const owner = await openStore({ ...BUSY_STORE, ...SHARED })
    await overwrite(owner, 'old', 8000)
    const db = await openStore({ ...SHARED, cacheSize: 0, maxOpenFiles: 1 }, owner.location)
    const iterator = db.values()
    await iterator.next()
    await owner.clear()
    // It pins what it holds until the owner goes.
    await owner.close()
    await overwrite(db, 'new', 8000)
    await expect(iterator.all()).rejects.toMatchObject({ code: 'ZONE_TOO_OLD' })
  })

  test('closes without waiting for upkeep that it has asked for', async () => {
    const [owner, db] = await openPair()
    owner.engine.reclaim = () => new Promise(() => {})
    const cleaned = expect(db.clean()).rejects.toMatchObject({ code: 'LEVEL_DATABASE_NOT_OPEN' })
    await db.close()
    await cleaned
  })

  test('reads under its governor', async () => {
    const owner = await openStore(SHARED)
    await overwrite(owner, 'old')
    await owner.flush()
    const governor = new IoGovernor({ iops: 100_000 })
    const db = await openStore({ ...SHARED, governor }, owner.location)
    expect(await db.values().all()).toHaveLength(400)
    expect(governor.stats().stores).toMatchObject([{ location: owner.location }])
  })

  test('runs transactions in turn with the others', async () => {
    const [owner, follower] = await openPair()
    const third = await openStore(SHARED, owner.location)
    const increment = (db, delay) =>
      db.transaction(async (tx) => {
        const count = Number((await tx.get('count')) ?? 0)
        if (delay) await sleep(delay)
        tx.put('count', String(count + 1))
      })
    const repeat = async (db) => {
      for (let count = 0; count < 50; count++) await increment(db)
    }
    await Promise.all([owner, owner, follower, follower, third].map(repeat))
    expect(await third.get('count')).toBe('250')

    let [isOver, others] = [false, 0]
    const slow = increment(follower, 5).finally(() => {
      isOver = true
    })
    for (; !isOver; others++) await increment(owner)
    await slow
    expect(await owner.get('count')).toBe(String(251 + others))
  })

  test('finds a conflict with a delete that compaction has since dropped', async () => {
    const [owner, db] = await openPair()
    await owner.put('a', '1')
    const late = db.transaction(
      async (tx) => {
        tx.put('b', await tx.get('a'))
        await owner.del('a')
        await owner.compactRange(null, null)
      },
      { retries: 0 },
    )
    await expect(late).rejects.toMatchObject({ code: 'ZONE_CONFLICT' })
  })
})

describe('when the owner goes', () => {
  test.each([
    ['closes', (owner) => owner.run('db.close()')],
    ['exits', (owner) => owner.leave()],
    ['is killed', (owner) => owner.kill()],
  ])('a follower takes over if it %s, and each write applies once', async (_, end) => {
    const location = newLocation()
    const owner = await inProcess(location, { ...SHARED, watchHistory: 64 * MiB })
    const db = await openStore(SHARED, location)
    const watcher = db.watch()
    let [count, isOver] = [0, false]
    const lanes = Array.from({ length: 20 }, async () => {
      while (!isOver) await db.put('count', String(++count))
    })
    await until(() => count > 200)
    await end(owner)
    const goal = count + 200
    await until(() => count > goal)
    isOver = true
    await Promise.all(lanes)
    for (let expected = 1; expected <= count; expected++) {
      expect((await watcher.next()).value.operations[0].value).toBe(String(expected))
    }
    expect((await openingError(location)).code).toBe('LEVEL_LOCKED')
  })

  test.each([
    ['before', '', false],
    ['after', 'write(...all);', true],
  ])('a write applies once if it dies just %s applying it', async (_, first, isApplied) => {
    const location = newLocation()
    const owner = await inProcess(location, SHARED)
    const db = await openStore(SHARED, location)
    await owner.run(`{
      const { store } = db.engine
      const write = store.write.bind(store)
      let writes = 0
      Object.defineProperty(store, 'write', { value: (...all) => {
        if (++writes < 2) return write(...all)
        ${first} process.kill(process.pid, 'SIGKILL')
      } })
    }`)
    const watcher = db.watch()
    await Promise.all(['a', 'b', 'c'].map((key) => db.put(key, '')))
    await db.put('d', '')
    const changes = []
    for await (const { sequence, operations } of watcher) {
      if (changes.push([operations[0].key, sequence < 100]) === 4) break
    }
    expect(changes).toEqual([
      ['a', true],
      ['b', isApplied],
      ['c', false],
      ['d', false],
    ])
  })

  test('the opener that takes over reports the health of the store', async () => {
    const owner = await openStore(SHARED)
    const heir = await openStore({ ...SHARED, placement: { place: () => null } }, owner.location)
    await owner.close()
    await heir.put('b', '2')
    await expect(heir.flush()).rejects.toThrow(/placement/)
    expect(heir.stats().health).toMatchObject({ cause: expect.stringMatching(/placement/) })
    await heir.close().catch(() => {})
  })

  test('the last to close leaves nothing of sharing behind', async () => {
    const [owner, follower] = await openPair()
    await owner.close()
    await follower.put('a', '1')
    await follower.close()
    expect(readdirSync(owner.location)).not.toContain('zone-level-sharing')
  })

  test('a store whose openers were all killed can be destroyed', async () => {
    const location = newLocation()
    await (await inProcess(location, { ...SHARED, watchHistory: MiB })).kill()
    await ZoneLevel.destroy(location)
    expect(existsSync(location)).toBe(false)
  })
})

describe('an owner', () => {
  test.skipIf(process.platform === 'win32')(
    'is not held up by a stopped follower, and keeps nothing for a killed one',
    async () => {
      const owner = await openStore({ emulator: { zones: 24, zoneSize: 256 * 1024 }, ...SHARED })
      await overwrite(owner, 'old')
      await owner.flush()
      const other = await inProcess(owner.location, SHARED)
      await other.run('void (await db.iterator().next(), db.watch())')
      other.child.kill('SIGSTOP')
      const value = new Random(1).bytes(20_000).toString('hex')
      for (let at = 0; at < 600; at++) await owner.put(String(at % 20), value)
      expect(owner.stats().bytes.device).toBeGreaterThan(2 * owner.stats().space.capacity)
      while (!owner.engine.zones.hasPins) await churn(owner, 1)
      await other.kill()
      await until(() => !owner.engine.zones.hasPins)
    },
  )

  test('does not keep the process alive, and nor does a follower', async () => {
    const open = `new ZoneLevel(${JSON.stringify(newLocation())}, { shared: true })`
    const script = `await ${open}.put('a', '1'); await ${open}.put('b', '2'); console.log('end')`
    expect(await runScript(script)).toMatchObject({ status: 0, stdout: 'end\n' })
  })
})

describe('opening', () => {
  test('needs the option on both sides', async () => {
    const [shared, alone] = [await openStore(SHARED), await openStore()]
    for (const [{ location }, options] of [
      [shared, {}],
      [shared, { readOnly: true }],
      [alone, SHARED],
    ]) {
      expect((await openingError(location, options)).code).toBe('LEVEL_LOCKED')
    }
    const error = await openingError(shared.location, { ...SHARED, errorIfExists: true })
    expect(error.message).toMatch(/already exists/)
  })

  test('many at once make one store', async () => {
    const location = newLocation()
    const all = await Promise.all(Array.from({ length: 6 }, () => openStore(SHARED, location)))
    await Promise.all(all.map((db, index) => db.put(String(index), '')))
    expect(await all[0].keys().all()).toHaveLength(6)
    expect(all.filter(isFollower)).toHaveLength(5)
  })

  test('works with a path that is too long for a socket', async () => {
    const location = join(temporaryFolder(), 'é'.repeat(60), 'long'.repeat(20))
    const [owner, db] = [await openStore(SHARED, location), await openStore(SHARED, location)]
    await db.put('a', '1')
    expect(await owner.get('a')).toBe('1')
  })

  test('with readOnly follows any writer, changes nothing, and keeps none out', async () => {
    const writer = await openStore()
    const { location } = writer
    await writer.put('a', '0')
    await writer.close()
    const before = contentsOf(location)
    const db = await openStore(FOLLOWING, location)
    expect(await db.values().all()).toEqual(['0'])
    await expect(db.put('a', '')).rejects.toMatchObject({ code: 'ZONE_READ_ONLY' })
    expect(contentsOf(location)).toEqual(before)

    for (let round = 1; round < 20; round++) {
      await writer.open()
      await writer.put('a', `${round}`)
      if (round % 3) expect(db.getSync('a')).toBe(`${round}`)
      await writer.put('a', `${round} unlogged`, { log: false })
      await (round % 2 ? writer.flush() : writer.close())
      if (round % 4) expect(db.getSync('a')).toBe(`${round} unlogged`)
      await writer.close()
    }
    const killed = await inProcess(location, {})
    await killed.run(`db.put('a', 'last')`)
    await killed.kill()
    expect(db.getSync('a')).toBe('last')
    expect(await (await openStore(FOLLOWING, location)).get('a')).toBe('last')
  })

  test('follows a store with tiers', async () => {
    const tiers = [{ location: newLocation() }]
    const [owner, db] = await openPair({ ...BUSY_STORE, tiers })
    const random = new Random(1)
    for (let at = 0; at < 1200; at++)
      await owner.put(String(at), random.bytes(4000).toString('hex'))
    await db.settle()
    expect(db.stats().devices[1].live).toBeGreaterThan(0)
    expect(await db.values().all()).toHaveLength(1200)
  })

  test('with multithreading is for the threads of one process', async () => {
    const location = newLocation()
    const options = { multithreading: true }
    const worker = new Worker(
      `import('${INDEX_URL}').then(async ({ ZoneLevel }) => {
        const { parentPort, workerData } = require('node:worker_threads')
        await new ZoneLevel(workerData, { multithreading: true }).put('a', 'worker')
        parentPort.on('message', () => {}).postMessage('')
      })`,
      { eval: true, workerData: location },
    )
    onTestFinished(() => worker.terminate())
    await once(worker, 'message')
    const db = await openStore(options, location)
    expect(db.getSync('a')).toBe('worker')
    for (const other of [options, SHARED]) {
      await expect(startProcess(location, other)).rejects.toMatchObject({ code: 'LEVEL_LOCKED' })
    }
    await worker.terminate()
    await db.put('b', 'main')
    expect(await db.values().all()).toEqual(['worker', 'main'])
  })
})
