import { expect, test } from 'vitest'
import { INDEX_URL, run } from '../support/processes.js'
import { mountTest, PRIVATE_MOUNTS, reportOf, runIn, withLimit } from '../support/sandbox.js'
import { temporaryFolder } from '../support/stores.js'

const CUT_RING = `
  const db = new ZoneLevel('store')
  await db.put('key', 'value', { sync: true })
  fs.truncateSync('store/ring', 0)
  const outcomes = [await db.put('other', 'value').catch((error) => (error.cause ?? error).code), await db.get('key')]`

/** A worker, which is the first to load the addon, and ends. */
const inWorker = (source) => `
  import { once } from 'node:events'
  import { Worker } from 'node:worker_threads'
  const worker = new Worker(${JSON.stringify(
    `import fs from 'node:fs'
    import { parentPort } from 'node:worker_threads'
    import { ZoneLevel } from '${INDEX_URL}'
    ${source}
    parentPort.postMessage(outcomes)`,
  )}, { eval: true })
  const [outcomes] = await once(worker, 'message')
  await worker.terminate()`

test.for([
  ['the main thread', CUT_RING],
  ['a worker', inWorker(CUT_RING)],
])('on %s, a put to a ring that was cut short is an error', async ([, source]) => {
  expect(await reportOf([], `${source}; report(outcomes); process.exit()`)).toEqual([
    'LEVEL_IO_ERROR',
    'value',
  ])
})

test('an earlier handler gets every SIGBUS but those of the ring', async () => {
  const signals = await reportOf(
    [],
    `let signals = 0
    process.on('SIGBUS', () => signals++)
    ${CUT_RING}
    process.kill(process.pid, 'SIGBUS')
    while (signals === 0) await new Promise((resolve) => setTimeout(resolve, 1))
    report([outcomes[0], signals])
    process.exit()`,
  )
  expect(signals).toEqual(['LEVEL_IO_ERROR', 1])
})

test('without such a handler, SIGBUS still ends the process', async () => {
  const { signal } = await runIn(
    withLimit('-c 0'),
    `await new ZoneLevel('store').put('key', 'value')
    process.kill(process.pid, 'SIGBUS')
    setTimeout(() => {}, 60_000)`,
  )
  expect(signal).toBe('SIGBUS')
})

test('the handler outlives the only worker that loaded the addon', async () => {
  const source = `
    process.on('SIGBUS', () => process.exit(7))
    ${inWorker(`const outcomes = await new ZoneLevel('store').put('key', 'value')`)}
    process.kill(process.pid, 'SIGBUS')
    setTimeout(() => {}, 60_000)`
  const args = ['--input-type=module', '--eval', source]
  expect(await run(process.execPath, args, { cwd: temporaryFolder() })).toMatchObject({ status: 7 })
})

mountTest('on a full btrfs, a put is refused for lack of space', ['mkfs.btrfs'], async () => {
  const outcomes = await reportOf(
    PRIVATE_MOUNTS,
    `sh('mkdir disk && truncate -s 128M image && mkfs.btrfs -q image >&2 && mount -o loop image disk')
    const db = new ZoneLevel('disk/store', { syncInterval: 2 ** 30 })
    // Once a page of the ring has reached the disk, writing it again needs a new block.
    for (let n = 0; n < 60; n++) await db.put('key', 'v'.repeat(10_000), { sync: true })
    for (const name of 'abcd') sh('sync -f disk; cat /dev/zero >disk/' + name + ' 2>/dev/null; :')
    let result = 'ok'
    while (result === 'ok') result = await outcome(db.put('other', 'v'.repeat(10_000)))
    report([result, (await db.get('key')).length])
    process.exit()`,
  )
  expect(outcomes).toEqual(['ZONE_NO_SPACE', 10_000])
})
