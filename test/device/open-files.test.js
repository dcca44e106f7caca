import { expect, test } from 'vitest'
import { INDEX_URL } from '../support/processes.js'
import { reportOf, withLimit } from '../support/sandbox.js'

const LIMIT = 250

/** Gives a store more zones than the process may have files. */
const FILL = `async (ZoneLevel, location) => {
  const db = new ZoneLevel(location, { emulator: { zoneSize: 32768 }, compression: false, cacheSize: 0 })
  for (let n = 0; n < 600; n++) await db.put(String(n), 'v'.repeat(16000), { log: false })
  await db.flush()
  await db.settle()
  return db
}`

test('the stores of all threads together keep to a fifth of the limit', async () => {
  const worker = `
    import { parentPort } from 'node:worker_threads'
    import { ZoneLevel } from '${INDEX_URL}'
    const db = await (${FILL})(ZoneLevel, 'b')
    parentPort.on('message', () => {}).postMessage((await db.values().all()).length)`
  const { counts, open } = await reportOf(
    withLimit(`-n ${LIMIT}`),
    `import { once } from 'node:events'
    import { Worker } from 'node:worker_threads'
    const worker = new Worker(${JSON.stringify(worker)}, { eval: true })
    const [db, [theirs]] = await Promise.all([(${FILL})(ZoneLevel, 'a'), once(worker, 'message')])
    const counts = [(await db.values().all()).length, theirs]
    const targetOf = (fd) => { try { return fs.readlinkSync('/proc/self/fd/' + fd) } catch {} }
    const open = fs.readdirSync('/proc/self/fd').filter((fd) => /zone-\\d+$/.test(targetOf(fd))).length
    report({ counts, open })
    await worker.terminate()`,
  )
  expect(counts).toEqual([600, 600])
  expect(open).toBeGreaterThan(0)
  // Work in the background may hold a few that the cache has let go.
  expect(open).toBeLessThanOrEqual(LIMIT / 5 + 8)
})

test('when the program has taken every descriptor, stores give up some of theirs', async () => {
  const outcomes = await reportOf(
    withLimit(`-n ${LIMIT}`),
    `const db = await (${FILL})(ZoneLevel, 'a')
    const takeAll = () => { try { while (true) fs.openSync('/dev/null') } catch {} }
    takeAll()
    const opening = await tryOpening('b')
    takeAll()
    const values = await db.values().all()
    report([opening, values.length, await outcome(db.put('key', 'value', { sync: true }))])`,
  )
  expect(outcomes).toEqual(['ok', 600, 'ok'])
})
