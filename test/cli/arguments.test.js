// What people type, and what they are told when it is wrong.
import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { parseDuration } from '../../dist/cli/numbers.js'
import { outputOf, refusalOf, zoneLevel } from '../support/command.js'
import { Random } from '../support/random.js'
import { BINARY, newLocation } from '../support/stores.js'
import { entriesOf, fileWith } from './support.js'

test.each([
  ['500', 500],
  ['1e6', 1e6],
  ['250k', 250_000],
  ['60,000', 60_000],
  ['500ms', 500],
  ['90 s', 90_000],
  ['5m', 300_000],
  ['0.01m', 600],
  ['1.1H', 3_960_000],
  ['7d', 604_800_000],
  ['1h30m', 5_400_000],
])('the duration %s is %d ms', (text, milliseconds) => {
  expect(parseDuration(text)).toBe(milliseconds)
})

test.each(['', '0', '0s', '-5m', '1.5', '5 months', '1h30', '1,5h', 'm', '99999999999999d'])(
  "'%s' is no duration",
  (text) => expect(() => parseDuration(text)).toThrow(/such as/),
)

test('--ttl takes a duration, and says what it makes of a capital M', async () => {
  const store = newLocation()
  await outputOf(['put', store, 'gone', 'v', '--ttl', '0.0001m'])
  const { stderr } = await zoneLevel(['put', store, 'kept', 'v', '--ttl', '5M'])
  expect(stderr).toMatch(/5,000,000 milliseconds.*5m/)
  expect(await outputOf(['scan', store])).toBe('kept\tv\n')
})

test.each(['hex', 'base64'])('put decodes %s from stdin, in lines of any length', async (name) => {
  const [store, value] = [newLocation(), new Random(1).bytes(200_000)]
  const command = ['put', store, 'k', '--value-encoding', name]
  await outputOf(command, { input: value.toString(name).replace(/.{75}/g, '$&\r\n') })
  expect((await entriesOf(store, BINARY))[0][1].equals(value)).toBe(true)
  for (const input of ['ab!d', 'YQ==YWFh'])
    expect(await refusalOf(command, { input })).toContain(`is not ${name}`)
})

test('import with its paths mixed up says what was meant', async () => {
  const [store, file] = [newLocation(), fileWith('people.csv', 'id\n1\n')]
  const meant = `zone-level import ${store} ${file}`
  expect(await refusalOf(['import', file, store, '--key', 'id'])).toContain(meant)
  expect(existsSync(store)).toBe(false)
  await outputOf(['put', store, 'k', 'v'])
  expect(await refusalOf(['import', file, store, '--key', 'id'])).toContain(meant)
  expect(await refusalOf(['import', newLocation(), store])).toMatch(/is a directory.*backup/)
  expect(await refusalOf(['import', store, '--from-level', store])).toContain('migrate')
})

test('errors speak of flags and paths, not of options and system calls', async () => {
  const [store, fixed, tiered] = [newLocation(), newLocation(), newLocation()]
  await outputOf(['put', store, 'k', 'v'])
  await outputOf(['put', fixed, 'k', 'v', '--zones', 32, '--zone-size', '1m'])
  await outputOf(['put', tiered, 'k', 'v', '--tier', newLocation()])
  const put = (location, ...flags) => ['put', location, 'k', 'v', ...flags]
  for (const [command, message] of [
    [put(store, '--zones', 64), /was made without --zones, which cannot change/],
    [put(fixed, '--zones', 64), /was made with --zones 32,/],
    [put(fixed, '--zone-size', '2m'), /was made with --zone-size 1MiB,/],
    [put(newLocation(), '--zone-size', 1000), /--zone-size must be a multiple/],
    [put(newLocation(), '--zone-size', '1m', '--zone-capacity', '2m'), /at most --zone-size/],
    [put(store, '--write-buffer-size', 0), /--write-buffer-size must be/],
    [put(store, '--ring-directory', store), /--ring-directory is for a zoned device/],
    [put(store, '--flash-cache', newLocation()), /Give --flash-cache-size/],
    [put(store, '--compaction', 'best'), /--compaction must be 'sweep'/],
    [put(store, '--compaction', 'leveled:speed=1'), /policy has no option 'speed'/],
    [put(store, '--compaction', 'leveled:growth=0'), /growth in --compaction must be/],
    [put(tiered), /give it with --tier/],
    [['backup', store, store], /does not overwrite/],
    [['put', store, 'a', 'b', '--tier', store], /is given twice/],
    [['import', store, fileWith('a.bin', 'ELF\0\0,\0\n')], /binary data/],
    [put(''), /A path is empty/],
    [['compact', store, '--remove-tier', fixed], /given with --tier/],
    [['format', store], /use --force\.$/m],
    [['report', store, '-o', dirname(store)], /it is a directory/],
    [['report', store, '-o', join(newLocation(), 'a.html')], /does not exist/],
  ]) {
    const stderr = await refusalOf(command)
    expect(stderr).toMatch(message)
    expect(stderr).not.toMatch(/Option '|\(\)|\bE[A-Z]{4,}:/)
  }
})
