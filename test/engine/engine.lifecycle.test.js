import { readdirSync } from 'node:fs'
import { expect, test } from 'vitest'
import { problemsIn } from '../support/check.js'
import { INDEX_URL, runScript } from '../support/processes.js'
import { newLocation, openStore } from '../support/stores.js'

const OPERATIONS = {
  open: 'db.close().then(() => db.open())',
  put: "db.put('k' + (n % 5000), 'v'.repeat(500))",
  'synced put': "db.put('k', 'v', { sync: true })",
  batch:
    "db.batch(Array.from({ length: 300 }, (_, i) => ({ type: 'put', key: 'k' + (i * n) % 5000, value: 'v'.repeat(500) })))",
  getMany: "db.getMany(['k1', 'k2000', 'k4000'])",
  scan: 'db.iterator().all()',
  clear: "db.clear({ gte: 'k49', limit: 5 })",
  compactRange: "db.put('k', 'v').then(() => db.compactRange('a', 'z'))",
  clean: "db.put('k', 'v').then(() => db.clean())",
  transaction: "db.transaction(async (tx) => tx.put('k', (await tx.iterator().all()).length))",
  backup: "db.backup(db.location + '-backup')",
}

/** Source that opens a store, and has `busy()` keep three of an operation under way until one fails. */
function busyWith(operation, location) {
  return `
    const db = new ZoneLevel(${JSON.stringify(location)}, { writeBufferSize: 65536, cacheSize: 0, compression: false })
    await db.open()
    if (!(await db.has('k4000'))) for (let n = 0; n < 5000; n++) await db.put('k' + n, 'v'.repeat(200))
    let isClosing = false
    const loop = async () => { for (let n = 0; !isClosing; n++) await ${operation} }
    const busy = () => Promise.allSettled([loop(), loop(), loop()])`
}

test.each(Object.entries(OPERATIONS))(
  'closing, exiting or ending a worker during %s is harmless',
  async (_name, operation) => {
    const location = newLocation()
    const setUp = busyWith(operation, location)
    const inWorker = `import('${INDEX_URL}').then(async ({ ZoneLevel }) => { ${setUp}
    busy()
    ;(await import('node:worker_threads')).parentPort.postMessage('busy') })`
    const endings = [
      `${setUp}
    for (const delay of [0, 3, 20]) {
      isClosing = false
      await db.open()
      const all = busy()
      await new Promise((resolve) => setTimeout(resolve, delay))
      isClosing = true
      await db.close()
      for (const { reason } of await all) if (reason && !/^LEVEL_/.test(reason.code)) throw reason
    }
    await db.close()`,
      `${setUp}
    busy()
    setTimeout(() => process.exit(0), 15)`,
      `import { once } from 'node:events'
    import { Worker } from 'node:worker_threads'
    for (const delay of [0, 15]) {
      const worker = new Worker(${JSON.stringify(inWorker)}, { eval: true })
      await once(worker, 'message')
      await new Promise((resolve) => setTimeout(resolve, delay))
      await worker.terminate()
    }`,
    ]
    for (const source of endings) {
      const { status, stderr } = await runScript(source)
      expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
    }
    expect(await problemsIn(location)).toEqual([])
  },
)

test('a program that never closes its store exits by itself, and loses nothing', async () => {
  const location = newLocation()
  const { status } = await runScript(
    `await new ZoneLevel(${JSON.stringify(location)}).put('k', 'v')`,
  )
  expect(status).toBe(0)
  expect(await (await openStore({}, location)).get('k')).toBe('v')
})

test('abandoned iterators, batches and snapshots are harmless', async () => {
  const { status, stderr } = await runScript(
    `for (let round = 0; round < 10; round++) {
      const db = new ZoneLevel(${JSON.stringify(newLocation())})
      await db.put('k', 'v')
      for (let count = 0; count < 200; count++) {
        db.iterator().next().catch(() => {})
        db.batch().put('k', 'w')
        db.snapshot()
      }
      gc()
      await db.close()
      gc()
    }`,
    { flags: ['--expose-gc'] },
  )
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
})

test('no file descriptor or thread outlives close()', async () => {
  const held = () => ['fd', 'task'].map((name) => readdirSync(`/proc/self/${name}`).length)
  const use = async () => {
    const db = await openStore({ writeBufferSize: 65536 })
    for (let number = 0; number < 5000; number++)
      await db.put(`${number % 999}`, 'v'.repeat(100), { sync: number % 500 === 0 })
    await db.backup(newLocation())
    await db.iterator().next()
    await db.close()
  }
  // Node starts threads of its own at their first use.
  await use()
  const before = held()
  await use()
  expect(held()).toEqual(before)
})
