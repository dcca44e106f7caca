// Where file systems differ. Each check gets an empty folder.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, existsSync, openSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { WRAPPERS } from '../../dist/device/device.js'
import { ZoneLevel } from '../../dist/index.js'
import { INDEX_URL } from '../support/processes.js'

const SMALL_ZONES = { emulator: { zones: 32, zoneSize: 256 * 1024 }, writeBufferSize: 128 * 1024 }
const KEYS = Array.from({ length: 2000 }, (_, number) => `key ${number}`)

async function using(location, options, use) {
  const db = new ZoneLevel(location, options)
  await db.open()
  return use(db).finally(() => db.close())
}

async function fill(db, tag) {
  const value = (key) => `${key} ${tag} ${Math.random()}`.padEnd(key.endsWith('0') ? 900 : 90, '.')
  await db.batch(KEYS.map((key) => ({ type: 'put', key, value: value(key) })))
  await db.flush()
}

async function expectFilled(db, tag) {
  for (const key of KEYS) assert((await db.get(key)).startsWith(`${key} ${tag} `))
}

const openingError = (location, options) =>
  using(location, options, async () => assert.fail('It opened')).catch((error) => error.cause)

export const FILE_CHECKS = {
  async 'a path may be long, and have spaces and any letters'(folder) {
    const location = join(folder, 'Meine Daten', 'データ ü 🗄', 'x'.repeat(150), 'y'.repeat(150))
    await using(location, SMALL_ZONES, (db) => fill(db, 'a'))
    await using(location, {}, (db) => expectFilled(db, 'a'))
    await ZoneLevel.destroy(location)
    assert(!existsSync(location))
  },

  async 'readers share the lock, and a writer has it alone'(folder) {
    await using(folder, {}, async () => {
      for (const readOnly of [false, true])
        assert.equal((await openingError(folder, { readOnly })).code, 'LEVEL_LOCKED')
    })
    await using(folder, { readOnly: true }, () =>
      using(folder, { readOnly: true }, async () =>
        assert.equal((await openingError(folder)).code, 'LEVEL_LOCKED'),
      ),
    )
  },

  async 'a lock dies with its process'(folder) {
    const [script, location] = [join(folder, 'holder.mjs'), join(folder, 'store')]
    writeFileSync(
      script,
      `import { ZoneLevel } from '${INDEX_URL}'
      globalThis.db = new ZoneLevel(process.argv[2])
      await db.put('key', 'value')
      console.log('written')
      setInterval(() => {}, 1000)`,
    )
    const child = spawn(process.execPath, [script, location], {
      stdio: ['ignore', 'pipe', 'ignore'],
    })
    await once(child.stdout, 'data')
    const refusal = await openingError(location)
    child.kill('SIGKILL')
    await once(child, 'close')
    assert.equal(refusal.code, 'LEVEL_LOCKED')
    assert.equal(await using(location, {}, (db) => db.get('key')), 'value')
  },

  async 'zones are reset and reused while another program has their files open'(folder) {
    await using(folder, SMALL_ZONES, async (db) => {
      await fill(db, 'first')
      await db.settle()
      const zoneFiles = readdirSync(folder).filter((name) => name.startsWith('zone-'))
      const held = zoneFiles.map((name) => openSync(join(folder, name)))
      for (let round = 0; db.stats().zones.resets < 64; round++) await fill(db, round)
      await fill(db, 'last')
      held.forEach((file) => void closeSync(file))
    })
    await using(folder, {}, (db) => expectFilled(db, 'last'))
    assert.deepEqual(
      readdirSync(folder).filter((name) => !/^(zone-\d+|geometry|lock)$/.test(name)),
      [],
    )
  },

  async 'a get of what is in memory takes no trip to a thread'(folder) {
    // On Linux too, by the path that macOS takes.
    const options = {
      ...SMALL_ZONES,
      cacheSize: 0,
      [WRAPPERS]: { portable: process.platform === 'linux' },
    }
    await using(folder, options, async (db) => {
      await fill(db, 'a')
      await db.settle()
      await expectFilled(db, 'a')
      let atOnce = 0
      for (const key of KEYS) {
        await setImmediate()
        // The event loop must turn before an answer can come from a thread.
        const value = db.get(key)
        const afterMicrotasks = new Promise((resolve) =>
          queueMicrotask(() => process.nextTick(resolve)),
        )
        if ((await Promise.race([value, afterMicrotasks])) === (await value)) atOnce++
      }
      // On a busy machine, a get may also give way to the event loop.
      assert(atOnce > 0.9 * KEYS.length, `${atOnce} gets were answered at once`)
    })
  },

  async 'a device that is not there is refused with the reason'() {
    const isLinux = process.platform === 'linux'
    const { code, message } = await openingError('/dev/nvme99n99')
    assert.match(`${code} ${message}`, isLinux ? /zone-level devices/ : /^ZONE_FORMAT .*need Linux/)
  },
}
