import { expect, test, vi } from 'vitest'
import { listen } from '../../support/channels.js'
import { Fault, FaultyStore } from '../../support/faulty-store.js'
import { policiesAt } from '../../support/policies.js'
import { Random, SEED } from '../../support/random.js'
import { mountTest, PRIVATE_MOUNTS, reportOf } from '../../support/sandbox.js'
import { newLocation, openStore } from '../../support/stores.js'
import { Workload } from '../../support/workload.js'

const untilWritable = (db) =>
  vi.waitFor(() => expect(db.stats().health.state).toBe('writable'), {
    timeout: 60_000,
    interval: 5,
  })

test('after any one failed call, a store heals by itself and keeps its promises', async () => {
  const changes = listen('health')
  const random = new Random(SEED)
  const store = new FaultyStore(newLocation())
  await store.create()
  let recoveries = 0
  for (let round = 0; round < 120; round++) {
    const plan = { seed: SEED + round, atCall: 30 + random.below(150), fault: Fault.failure }
    const db = store.open(plan, policiesAt(round))
    const workload = new Workload(plan.seed)
    const error = await store.write(db, workload, 400)
    if (db.status === 'open') {
      await untilWritable(db)
      // A write that was rejected may have been applied. Sending it again settles that.
      if (error) await store.history.writes.at(-1).send(db, {})
      if (error) expect(await store.write(db, workload, 100)).toBeUndefined()
      recoveries += db.stats().health.recoveries
    }
    await store.cutPower(db)
    await store.verify().catch((cause) => {
      throw new Error(`SEED=${SEED}, round ${round}: ${cause.message}`, { cause })
    })
  }
  expect(recoveries).toBeGreaterThan(30)
  const { location } = store
  expect(changes.find(({ state }) => state === 'recovering')).toMatchObject({ location })
  expect(changes.filter(({ state }) => state === 'writable').length).toBeGreaterThanOrEqual(
    recoveries,
  )
})

test('a policy that throws stops writes for good', async () => {
  const pick = ({ tree }) => {
    if (tree.levels[0].runs.length > 0) throw new Error('no idea')
  }
  const db = await openStore({ compaction: { pick } })
  await db.put('k', 'v')
  await db.flush().catch(() => {})
  await vi.waitFor(() => expect(db.stats().health.state).toBe('read-only'), 60_000)
  await expect(db.put('k', 'w')).rejects.toMatchObject({ code: 'ZONE_READ_ONLY' })
  expect(db.stats().health).toMatchObject({ cause: /no idea/, failures: 1, recoveries: 0 })
  expect(await db.get('k')).toBe('v')
})

/** Writes through the fault that `begin` causes and `end` ends, with no call to bring the store back. */
const throughFault = (begin, end) => `
  import { randomBytes } from 'node:crypto'
  import { setTimeout } from 'node:timers/promises'
  const db = new ZoneLevel('disk/store', { valueEncoding: 'buffer', emulator: { zoneSize: 2 ** 20 } })
  let count = 0
  const put = () => db.put(String(count), randomBytes(1000)).then(() => count++)
  while (count < 2000) await put()
  ${begin}
  let refusal = 'ok'
  while (refusal === 'ok' && count < 50_000) refusal = await outcome(put())
  const read = (await db.get('7')).length
  await setTimeout(100)
  ${end}
  while (db.stats().health.state !== 'writable') await setTimeout(10)
  for (let more = 0; more < 2000; more++) await put()
  await db.close()
  await db.open()
  report({ refusal, read, missing: count - (await db.keys().all()).length })`

mountTest('writes come back when others free the disk that they had filled', [], async () => {
  const script = throughFault(
    "sh('cat /dev/zero > disk/other 2> /dev/null || :')",
    "fs.rmSync('disk/other')",
  )
  const mount = "sh('mkdir disk && mount -t tmpfs -o size=64m tmpfs disk')"
  expect(await reportOf(PRIVATE_MOUNTS, mount + script)).toEqual({
    refusal: 'ZONE_NO_SPACE',
    read: 1000,
    missing: 0,
  })
})

test('writes come back when a limit on the size of files is lifted', async () => {
  const limit = (size) => `sh('prlimit --pid ' + process.pid + ' --fsize=${size}:')`
  const script = throughFault(`process.on('SIGXFSZ', () => {}); ${limit(4096)}`, limit('unlimited'))
  const { refusal, ...rest } = await reportOf([], script)
  expect(refusal).toMatch(/^(ZONE_READ_ONLY|ZONE_NO_SPACE|LEVEL_IO_ERROR)$/)
  expect(rest).toEqual({ read: 1000, missing: 0 })
})

mountTest('close() rejects when unlogged writes are lost, and releases the store', [], async () => {
  const outcomes = await reportOf(
    PRIVATE_MOUNTS,
    `import { randomBytes } from 'node:crypto'
    sh('mkdir disk && mount -t tmpfs -o size=64m tmpfs disk')
    const db = new ZoneLevel('disk/store', { valueEncoding: 'buffer' })
    await db.put('logged', 'v', { sync: true })
    await db.put('unlogged', randomBytes(2 ** 20), { log: false })
    sh('cat /dev/zero > disk/other 2> /dev/null || :')
    const outcomes = [await outcome(db.close()), db.status]
    fs.rmSync('disk/other')
    await db.open()
    report([...outcomes, await db.keys().all()])`,
  )
  expect(outcomes).toEqual(['ZONE_NO_SPACE', 'closed', ['logged']])
})

mountTest(
  'nothing is built on pages that a failed sync left in the cache',
  ['mkfs.ext4'],
  async () => {
    const result = await reportOf(
      PRIVATE_MOUNTS,
      `// A thin disk: while its pool is full, a write to a block that it never had fails.
    sh(\`mkdir pool disk && mount -t tmpfs -o size=96m tmpfs pool && fallocate -l 64M pool/image
      mkfs.ext4 -q -b 4096 -E nodiscard,lazy_itable_init=0,lazy_journal_init=0 pool/image
      fallocate -l 64M pool/image && mount -o loop pool/image disk\`)
    const db = new ZoneLevel('disk/store', { emulator: { zones: 24, zoneSize: 2 ** 20 } })
    await db.put('before', 'v', { sync: true })

    const { id, written } = db.zones().find((zone) => zone.holds === 'manifest' && zone.written)
    const file = 'disk/store/zone-' + String(id).padStart(6, '0')
    sh(\`fallocate -n -o \${written} -l 4096 \${file} && sync -f disk\`)
    const runs = String(execSync('filefrag -v -b4096 ' + file)).matchAll(/: +(\\d+)\\.\\. *\\d+: +(\\d+)\\.\\./g)
    const [, logical, physical] = [...runs].findLast(([, first]) => first * 4096 <= written)
    sh(\`fallocate -p -o \${(physical - logical) * 4096 + written} -l 4096 pool/image
      cat /dev/zero > pool/other 2> /dev/null || :\`)
    await db.flush().catch(() => {})
    const { failures } = db.stats().health
    await db.close().catch(() => {})

    fs.rmSync('pool/other')
    await db.open()
    await db.put('after', 'v', { sync: true })
    await db.close()
    sh('umount disk && mount -o loop pool/image disk')
    await db.open()
    report({ failures, keys: await db.keys().all() })`,
    )
    expect(result).toEqual({ failures: 1, keys: ['after', 'before'] })
  },
)
