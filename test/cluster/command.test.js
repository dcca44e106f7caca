import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'
import { COMMAND_PATH, jsonOf, outputOf, refusalOf, zoneLevel } from '../support/command.js'
import { natsForFile } from '../support/nats.js'
import { contentsOf, KiB, newLocation, numberedKey, openStore } from '../support/stores.js'
import { eventually, jetStreamOf, newCluster, snapshotsOf } from './support.js'

const nats = natsForFile({ sync: false })

test('a member of the command holds data, shows in the status, and leaves at Ctrl-C', async () => {
  const cluster = newCluster(nats)
  const flags = [...cluster.flags, ...'--partitions 2 --copies 2 --rack b\x1b'.split(' ')].map(
    String,
  )
  const child = spawn(process.execPath, [
    COMMAND_PATH,
    'cluster',
    'member',
    newLocation(),
    ...flags,
  ])
  onTestFinished(() => child.kill('SIGKILL'))
  expect(String((await once(child.stdout, 'data'))[0])).toMatch(/is ready, with 2 of 2 partitions/)
  const db = await cluster.join()
  await db.put('key', 'value')

  await eventually(async () => {
    const { stdout, stderr } = await zoneLevel(['cluster', 'status', ...cluster.flags])
    expect(stdout).toMatch(/has 2 members, and 2 partitions in 2 copies.*b\\x1b +2 +0 /s)
    expect(stderr).toMatch(/warning: These NATS servers do not sync each write/)
  })
  child.kill('SIGINT')
  expect(await once(child, 'exit')).toEqual([0, null])
  const status = await jsonOf(['cluster', 'status', ...cluster.flags])
  expect(status.members).toMatchObject([{ member: db.stats().member, location: db.location }])
})

test('verify finds a copy that differs, and repair mends it, even after it gave a snapshot', async () => {
  const cluster = newCluster(nats, { snapshotInterval: 64 * KiB })
  const wrong = await cluster.join()
  const others = [await cluster.join(), await cluster.join()]
  await wrong.batch(
    Array.from({ length: 30_000 }, (_, at) => ({ type: 'put', key: numberedKey(at), value: 'x' })),
  )
  let isBusy = true
  const writes = (async () => {
    while (isBusy) await others[0].put('busy', String(Math.random()), { ttl: 5 })
  })()
  await eventually(async () =>
    expect(await outputOf(['cluster', 'verify', ...cluster.flags])).toMatch(/3 copies agree/),
  )
  isBusy = false
  await writes

  await Promise.all([wrong, ...others].map((db) => db.close()))
  const store = await openStore({}, wrong.location)
  await store.put(`00d${numberedKey(25_000)}`, 'rotten')
  await store.close()
  await wrong.open()
  const [{ member }, jetStream] = [wrong.stats(), await jetStreamOf(nats)]
  const { position } = wrong.stats().partitions[0]
  await eventually(async () => {
    const [newest] = await snapshotsOf(jetStream, cluster)
    if (newest.position <= position) await wrong.put('filler', 'x'.repeat(100 * KiB))
    expect(newest.position).toBeGreaterThan(position)
  })
  await Promise.all(others.map((db) => db.open()))

  await eventually(async () => {
    const { status, stdout } = await zoneLevel(['cluster', 'verify', ...cluster.flags])
    expect(status).toBe(1)
    expect(stdout).toMatch(
      new RegExp(
        `3 copies differ.*\n  from "0+[12]\\d+.*" to the end: \\w+, \\w+ against ${member}\n$`,
      ),
    )
  })
  expect(await jsonOf(['cluster', 'repair', ...cluster.flags])).toMatchObject([
    { rebuilt: [member], differences: [] },
  ])
  expect(await wrong.get(numberedKey(25_000))).toBe('x')
})

test("a plain store, or a member's, seeds a new cluster and stays as it was", async () => {
  const source = await openStore()
  const entries = Array.from({ length: 5000 }, (_, at) => [
    `${at % 7}:${numberedKey(at)}`,
    `\x1f${at}`,
  ]).sort()
  await source.batch(entries.map(([key, value]) => ({ type: 'put', key, value, ttl: 3_600_000 })))
  await source.close()
  const before = contentsOf(source.location)
  const [first, second, member] = [newCluster(nats), newCluster(nats), newLocation()]
  const seed = ['cluster', 'seed', source.location, member, ...first.flags]
  expect(await outputOf([...seed, '--partitions', 3, '--partition-delimiter', ':'])).toMatch(
    /Copied 5,000 entries/,
  )
  expect(await refusalOf(seed)).toMatch(/has data. Choose another name, or add --merge/)
  expect(contentsOf(source.location)).toEqual(before)
  expect(await (await first.join()).iterator().all()).toEqual(entries)

  await outputOf(['cluster', 'seed', member, newLocation(), ...second.flags])
  const db = await second.join()
  expect(await db.iterator().all()).toEqual(entries)
  const { value } = await db.watch({ after: 0 }).next()
  expect(value.operations[0].expiresAt).toBeLessThan(Date.now() + 3_601_000)

  const loading = await openStore({}, member)
  await loading.del('01s')
  await loading.close()
  const { stderr } = await zoneLevel([
    'cluster',
    'seed',
    member,
    newLocation(),
    ...newCluster(nats).flags,
  ])
  expect(stderr.match(/only a part of partition \d+/g)).toEqual(['only a part of partition 1'])
})

test('mistakes are named', async () => {
  const { flags } = newCluster(nats)
  expect(await refusalOf(['cluster', 'status', ...flags])).toMatch(
    /does not exist on these NATS servers/,
  )
  expect(await refusalOf(['cluster', 'status', '--name', 'a'])).toMatch(/--servers/)
  expect(await refusalOf(['cluster', 'verify', ...flags, '--creds', newLocation()])).toMatch(
    /does not exist/,
  )
  const env = { ...process.env, NATS_USER: 'app', NATS_PASSWORD: 'hunter2' }
  expect(await refusalOf(['cluster', 'status', ...flags], { env })).toMatch(
    /^(?!.*hunter2).*Authorization Violation/s,
  )
})
