import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { expect, onTestFinished, test } from 'vitest'
import { WideTable } from '../../dist/wide/index.js'
import { INDEX_URL } from '../support/processes.js'
import { newLocation, openStore } from '../support/stores.js'
import { Ledger } from './ledger.js'

const SEATS = {
  columns: { writer: 'string', n: 'number', seat: 'number', tries: 'counter' },
  partitionKey: ['writer'],
  clusteringKey: ['n'],
  indexes: { bySeat: { columns: ['seat'], unique: true } },
}
const STEPS = 220

/** Prints 'open', waits for a line, and then prints the number of each step that it has made. */
function startWriter(location, name) {
  const script = `
    import { once } from 'node:events'
    import { writeSync } from 'node:fs'
    import { ZoneLevel } from '${INDEX_URL}'
    import { WideTable } from '${new URL('../../dist/wide/index.js', import.meta.url)}'
    import { Ledger } from '${new URL('./ledger.js', import.meta.url)}'
    const db = new ZoneLevel(${JSON.stringify(location)}, { shared: true })
    const [ledger, seats] = [await Ledger.open(db), await WideTable.open(db, 'seats', ${JSON.stringify(SEATS)})]
    writeSync(1, 'open\\n')
    await once(process.stdin, 'data')
    for (let n = 0; n < ${STEPS}; n++) {
      await Promise.all([
        ledger.step('${name}'),
        seats.increment({ writer: 'all', n: 0 }, { tries: 1 }),
        seats.upsert({ writer: '${name}', n, seat: n }).catch((error) => {
          if (error.code !== 'ZONE_UNIQUE') throw error
        }),
      ])
      writeSync(1, n + 1 + '\\n')
    }
    await db.close()`
  const child = spawn(process.execPath, ['--input-type=module', '--eval', script], {
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  onTestFinished(() => child.kill('SIGKILL'))
  const lines = createInterface({ input: child.stdout })
  const writer = { child, steps: 0, ended: once(child, 'close') }
  lines.on('line', (line) => {
    writer.steps = Number(line)
  })
  writer.reaches = (wanted) =>
    Promise.race([
      writer.ended,
      new Promise((resolve) => lines.on('line', (line) => line === wanted && resolve())),
    ])
  return writer
}

test('processes keep counters and indexes exact, while one builds an index and the owner dies', async () => {
  const location = newLocation()
  const names = ['a', 'b', 'c']
  const writers = []
  for (const name of names)
    await writers[writers.push(startWriter(location, name)) - 1].reaches('open')
  const db = await openStore({ shared: true }, location)
  const ledger = await Ledger.open(db)
  const [owner, ...others] = writers

  const killed = owner.reaches('60').then(() => owner.child.kill('SIGKILL'))
  const built = others[0].reaches('40').then(() => ledger.rebuildIndex())
  for (const { child } of writers) child.stdin.end('go\n')
  await Promise.all([killed, built, owner.ended])
  for (const { ended } of others) expect(await ended).toEqual([0, null])

  const [first, ...rest] = await ledger.verify(names)
  expect([owner.steps, owner.steps + 1]).toContain(first)
  expect(rest).toEqual([STEPS, STEPS])
  expect(await ledger.events.select({ shade: 0 }, { limit: 1 }).all()).toHaveLength(1)

  const seats = await WideTable.open(db, 'seats')
  const [{ tries }] = await seats.select({ writer: 'all' }).all()
  expect([owner.steps, owner.steps + 1]).toContain(tries - 2 * STEPS)
  const taken = (await seats.select({}).all())
    .filter((row) => 'seat' in row)
    .sort((a, b) => a.seat - b.seat)
  expect(taken.map(({ seat }) => seat)).toEqual(Array.from({ length: STEPS }, (_, at) => at))
  expect(await seats.select({ seat: {} }).all()).toEqual(taken)
})
