import { spawnSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { INDEX_URL } from '../support/processes.js'
import { newLocation } from '../support/stores.js'

const FAKES = {
  "node:test's": `(await import('node:test')).mock.timers.enable({ now: 1000 })`,
  // As sinon, jest and vitest do it, when they are told to fake everything.
  frozen: `
    const require = (await import('node:module')).createRequire(process.cwd() + '/')
    const never = () => ({ ref() { return this }, unref() { return this } })
    for (const name of ['setTimeout', 'setInterval', 'setImmediate']) {
      globalThis[name] = require('node:timers')[name] = never
      require('node:timers/promises')[name] = () => new Promise(() => {})
    }
    globalThis.queueMicrotask = process.nextTick = never
    globalThis.performance = { now: () => 0 }
    process.hrtime = Object.assign(() => [0, 0], { bigint: () => 0n })
    Date.now = () => 1000`,
}
const IMPORT = `const { IoGovernor, ZoneLevel } = await import('${INDEX_URL}')`

const WORK = `
  const governor = new IoGovernor({ iops: 100_000 })
  const quota = { writeBytesPerSecond: 2e6 }
  const db = new ZoneLevel(process.argv[1], { writeBufferSize: 65536, governor, quota })
  const sublevel = db.sublevel('sub')
  await sublevel.put('lasting', 'value', { ttl: 3_600_000, sync: true })
  for (let n = 0; n < 3000; n++) await db.put('k' + n, 'x'.repeat(1000), { ttl: 1 })
  while (await db.has('k2999'));
  const increment = async (tx) => tx.put('count', String(Number((await tx.get('count')) ?? 0) + 1))
  await Promise.all(Array.from({ length: 10 }, () => db.transaction(increment)))
  await db.clean()
  await db.backup(process.argv[1] + '-backup')
  const values = await db.values().all()
  await db.close()
  process.getBuiltinModule('node:fs').writeSync(1, values.join())`

test.each(Object.keys(FAKES).flatMap((name) => ['before', 'after'].map((when) => [name, when])))(
  'with %s timers from %s the import, nothing hangs and expiry goes by the system clock',
  (name, when) => {
    const steps = when === 'before' ? [FAKES[name], IMPORT, WORK] : [IMPORT, FAKES[name], WORK]
    const flags = ['--no-warnings', '--input-type=module', '--eval', steps.join(';\n')]
    const { stdout, stderr } = spawnSync(process.execPath, [...flags, newLocation()], {
      encoding: 'utf8',
      timeout: 300_000,
    })
    expect({ stdout, stderr }).toEqual({ stdout: 'value,10', stderr: '' })
  },
)
