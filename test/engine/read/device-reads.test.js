import { readdirSync, readlinkSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { WRAPPERS } from '../../../dist/device/device.js'
import { flipBit } from '../../support/damage.js'
import { INDEX_URL, runScript } from '../../support/processes.js'
import { newLocation, numberedKey, openStore } from '../../support/stores.js'

const KEYS = Array.from({ length: 3000 }, (_, number) => numberedKey(number))
const valueFor = (key) => key.repeat(key.endsWith('999') ? 20_000 : key.endsWith('0') ? 100 : 5)

async function filledLocation() {
  const db = await openStore({ compression: false })
  await db.batch(KEYS.map((key) => ({ type: 'put', key, value: valueFor(key) })))
  await db.close()
  return db.location
}

function ringCount() {
  const targets = readdirSync('/proc/self/fd').map((name) => {
    try {
      return readlinkSync(`/proc/self/fd/${name}`)
    } catch {
      return ''
    }
  })
  return targets.filter((target) => target.includes('io_uring')).length
}

describe.each([
  ['io_uring', false],
  ['threads', true],
])('with no page cache, on %s', (_name, withoutIoUring) => {
  const options = { cacheSize: 0, [WRAPPERS]: { direct: true, withoutIoUring } }

  test('gets, getMany and scans find small, separated and large values', async () => {
    const db = await openStore(options, await filledLocation())
    const wanted = [...KEYS, 'missing']
    const expected = [...KEYS.map(valueFor), undefined]
    expect(await Promise.all(wanted.map((key) => db.get(key)))).toEqual(expected)
    expect(await db.getMany(wanted)).toEqual(expected)
    expect(await db.values().all()).toEqual(expected.slice(0, -1))
  })

  test('gets that start together each see the store as it was at their call', async () => {
    const db = await openStore(options, await filledLocation())
    const [first, second] = KEYS
    const reads = [db.get(first), db.has(second), db.get(second, { valueEncoding: 'buffer' })]
    db.clear({ lte: second })
    reads.push(db.get(first), db.get(KEYS[2]))
    db.put(KEYS[2], 'new')
    await db.compactRange(first, second)
    expect(await Promise.all(reads)).toEqual([
      valueFor(first),
      true,
      Buffer.from(valueFor(second)),
      undefined,
      valueFor(KEYS[2]),
    ])
  })

  test('a damaged block fails only the gets that need it', async () => {
    const location = await filledLocation()
    const db = await openStore(options, location)
    const { id } = db.zones().find(({ holds }) => holds === 'tables')
    const path = join(location, `zone-${String(id).padStart(6, '0')}`)
    flipBit(path, Math.min(20_000, statSync(path).size - 1))
    const results = await Promise.all(KEYS.map((key) => db.get(key).catch(({ code }) => code)))
    const failed = results.filter((result, at) => result !== valueFor(KEYS[at]))
    expect(new Set(failed)).toEqual(new Set(['LEVEL_CORRUPTION']))
    expect(failed.length).toBeLessThan(60)
  })

  test('close waits for reads in flight, and a worker can end during them', async () => {
    const location = await filledLocation()
    const db = await openStore(options, location)
    const reads = Promise.all(KEYS.slice(0, 500).map((key) => db.get(key)))
    await db.close()
    expect(await reads).toEqual(KEYS.slice(0, 500).map(valueFor))

    const inWorker = `(async () => {
      const { ZoneLevel } = await import('${INDEX_URL}')
      const { WRAPPERS } = await import('${new URL('device/device.js', INDEX_URL)}')
      const wrappers = ${JSON.stringify(options[WRAPPERS])}
      const db = new ZoneLevel(${JSON.stringify(location)}, { cacheSize: 0, [WRAPPERS]: wrappers })
      const keys = await db.keys({ limit: 900 }).all()
      await db.getMany(keys)
      ;(await import('node:worker_threads')).parentPort.postMessage('reading')
      for (;;) await db.getMany(keys) })()`
    const { status, stderr } = await runScript(`
      import { once } from 'node:events'
      import { Worker } from 'node:worker_threads'
      for (let round = 0; round < 5; round++) {
        const worker = new Worker(${JSON.stringify(inWorker)}, { eval: true })
        await once(worker, 'message')
        await worker.terminate()
      }`)
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
  })
})

test('a store makes one ring at its first read from the device, and closes it', async ({
  skip,
}) => {
  const db = await openStore({ [WRAPPERS]: { direct: true } }, await filledLocation())
  const before = ringCount()
  await db.getMany(KEYS.slice(0, 100))
  const made = ringCount() - before
  skip(made === 0 && !process.env.CI, 'This build or this kernel has no io_uring')
  expect(made).toBe(1)
  await db.close()
  expect(ringCount()).toBe(before)
})

test('a zone file that is cut short under its mapping gives an error', async () => {
  const { status, stdout } = await runScript(`
    import { truncateSync } from 'node:fs'
    const db = new ZoneLevel(${JSON.stringify(newLocation())}, { cacheSize: 0 })
    for (let key = 0; key < 5000; key++) await db.put(String(key), 'v'.repeat(100))
    await db.flush()
    for (let round = 0; round < 200; round++) db.getSync('2500')
    const { id } = db.zones().find(({ holds }) => holds === 'tables')
    const path = db.location + '/zone-' + String(id).padStart(6, '0')
    console.log((await import('node:fs')).readFileSync('/proc/self/maps', 'utf8').includes(path))
    truncateSync(path, 0)
    console.log(await db.get('2500').catch(({ code }) => code))
    process.exit()`)
  expect({ status, stdout }).toEqual({ status: 0, stdout: 'true\nLEVEL_CORRUPTION\n' })
})
