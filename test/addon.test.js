import { expect, test } from 'vitest'
import { INDEX_URL, runScript } from './support/processes.js'
import { temporaryFolder } from './support/stores.js'

/** Source of `poolThreads()`, which counts the addon's threads, and of `until(condition)`. */
const WATCH = `
  import { readdirSync, readFileSync } from 'node:fs'
  import { setTimeout as sleep } from 'node:timers/promises'
  const nameOf = (id) => {
    try { return readFileSync('/proc/self/task/' + id + '/comm', 'utf8') } catch { return '' }
  }
  const poolThreads = () => readdirSync('/proc/self/task').filter((id) => nameOf(id).startsWith('zl-')).length
  const until = async (condition) => { while (!condition()) await sleep(20) }`

/** Source that opens `count` stores in `folder` as `stores`, and works all of them at once. */
function busyStores(folder, count) {
  return `
    const stores = await Promise.all(Array.from({ length: ${count} }, async (_, number) => {
      const db = new ZoneLevel(${JSON.stringify(folder)} + '/' + number, { cacheSize: 0 })
      for (let round = 0; round < 2; round++) {
        await db.put('key' + round, 'v'.repeat(20000), { sync: true })
        await db.flush()
      }
      await db.compactRange('a', 'z')
      if ((await db.keys().all()).length !== 2) throw new Error('A key is missing')
      return db
    }))`
}

test('busy stores in several threads share at most 64 threads, which end when idle or closed', async () => {
  const inWorker = `import('${INDEX_URL}').then(async ({ ZoneLevel }) => {
    ${busyStores(temporaryFolder(), 40)}
    setInterval(() => {}, 1000)
    ;(await import('node:worker_threads')).parentPort.postMessage('done') })`
  const { status, stdout, stderr } = await runScript(`${WATCH}
    import { once } from 'node:events'
    import { Worker } from 'node:worker_threads'
    let most = 0
    const watch = setInterval(() => { most = Math.max(most, poolThreads()) }, 10)
    const worker = new Worker(${JSON.stringify(inWorker)}, { eval: true })
    const done = once(worker, 'message')
    ${busyStores(temporaryFolder(), 40)}
    await done
    clearInterval(watch)

    await worker.terminate()
    await until(() => poolThreads() <= 2)
    await stores[0].put('after', 'the worker', { sync: true })
    await Promise.all(stores.map((db) => db.close()))
    await until(() => poolThreads() === 0)
    console.log(most)`)
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
  expect(Number(stdout)).toBeGreaterThan(2)
  expect(Number(stdout)).toBeLessThanOrEqual(64)
})

test('a store works and closes while many others wait for their governor', async () => {
  const folder = JSON.stringify(temporaryFolder())
  const { status, stdout, stderr } = await runScript(`
    const { IoGovernor: Governor } = await import('${INDEX_URL}')
    const governor = new Governor({ iops: 1e6 })
    const governed = Array.from({ length: 70 }, (_, n) => new ZoneLevel(${folder} + '/' + n, { governor }))
    await Promise.all(governed.map((db) => db.open()))
    governor.setLimits({ iops: 1 })
    let ended = 0
    const waiting = governed.map((db) =>
      Promise.all([db.put('k', 'v', { sync: true }), db.flush()]).then(() => ended++))

    const db = new ZoneLevel(${folder} + '/free')
    await db.put('k', 'v', { sync: true })
    await db.compactRange('a', 'z')
    console.log(await db.get('k'))
    await db.close()
    console.log(ended < governed.length / 2)

    governor.setLimits({ iops: 1e6 })
    await Promise.all(waiting)
    await Promise.all(governed.map((db) => db.close()))`)
  expect({ status, stdout, stderr }).toEqual({ status: 0, stdout: 'v\ntrue\n', stderr: '' })
})
