import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, onTestFinished, test } from 'vitest'
import { COMMAND_PATH, jsonOf, outputOf, refusalOf } from '../support/command.js'
import { Random } from '../support/random.js'
import { BUSY_STORE, SHARED } from '../support/sharing.js'
import { MiB, openStore, temporaryFolder } from '../support/stores.js'

test('reading commands follow a program that does not share, even one that is blocked', async () => {
  const db = await openStore()
  await db.put('a', 'flushed')
  await db.flush()
  await db.put('b', 'logged')
  const blocking = (...args) =>
    spawnSync(process.execPath, [COMMAND_PATH, ...args], { encoding: 'utf8' })
  expect(blocking('scan', db.location).stdout).toBe('a\tflushed\nb\tlogged\n')
  const report = ['report', '--output', join(temporaryFolder(), 'report.html')]
  for (const [name, ...flags] of [['stats'], ['zones'], report]) {
    const { status, stderr } = blocking(name, db.location, ...flags)
    expect(status, stderr).toBe(0)
  }
  expect(await refusalOf(['put', db.location, 'c', ''])).toMatch(/locked by .*shared: true/)
})

test('export, check and backup see one moment of a store that is being rewritten', async () => {
  const db = await openStore({ ...BUSY_STORE, emulator: { zoneSize: 128 * 1024 } })
  const noise = new Random(1).bytes(400).toString('hex')
  const rewrite = (round) =>
    db.batch(
      Array.from({ length: 100 }, (_, at) => {
        const value = `${round} ${noise.slice(7 * at)}`
        return { type: 'put', key: String(at), value }
      }),
      { sync: true },
    )
  await rewrite(0)
  let isOver = false
  const writing = (async () => {
    for (let round = 1; !isOver; round++) await rewrite(round).then(() => db.settle())
  })()
  const copy = join(temporaryFolder(), 'copy')
  const [exported, checked] = await Promise.all([
    outputOf(['export', db.location]),
    jsonOf(['check', db.location]),
    outputOf(['backup', db.location, copy]),
  ]).finally(() => {
    isOver = true
  })
  await writing
  expect(checked.problems).toEqual([])
  const lines = exported.trim().split('\n')
  const backup = await openStore({ readOnly: true }, copy)
  for (const values of [lines.map((line) => JSON.parse(line).value), await backup.values().all()]) {
    const rounds = new Set(values.map((value) => Number.parseInt(value, 10)))
    expect([values.length, rounds.size]).toEqual([100, 1])
  }
})

test('writing commands work on a store that is shared', async () => {
  const db = await openStore(SHARED)
  await outputOf(['put', db.location, 'a', '1'])
  await outputOf(['import', db.location, '-'], { input: '{"key":"b","value":"2"}\n' })
  await outputOf(['compact', db.location])
  expect(await db.values().all()).toEqual(['1', '2'])
})

test('watch prints JSON lines, keeps no program out, and resumes', async () => {
  const db = await openStore({ watchHistory: MiB })
  await db.close()
  const args = ['watch', db.location, '--prefix', 'k', '--limit']
  const child = spawn(process.execPath, [COMMAND_PATH, ...args, '2'])
  onTestFinished(() => child.kill())
  await once(child.stderr, 'data')
  await db.open()
  await db.put('other', '')
  await db.put('k\x1b', Buffer.of(0xff), { valueEncoding: 'buffer' })
  await db.clear({ gte: 'k1' })
  const lines = (await text(child.stdout)).trim().split('\n')
  expect(lines).toEqual([
    '{"sequence":2,"operations":[{"type":"put","key":"k\\u001b","value":"/w==","valueEncoding":"base64"}]}',
    '{"sequence":3,"operations":[{"type":"clear","gte":"k1","lt":"l"}]}',
  ])
  await db.close()
  expect(await outputOf([...args, 1, '--after', 2])).toBe(`${lines[1]}\n`)
  expect(await refusalOf([...args, 1, '--after', 9])).toMatch(/not kept/)
})
