import { expect, test } from 'vitest'
import { ZoneLevel } from '../../../dist/index.js'
import { problemsIn } from '../../support/check.js'
import { fillAndEmpty } from '../../support/fill.js'
import { overfillAndClear } from '../../support/overfill.js'
import { Random, SEED } from '../../support/random.js'
import { mountTest, PRIVATE_MOUNTS, reportOf } from '../../support/sandbox.js'
import { KiB, MiB, newLocation, numberedKey, openStore } from '../../support/stores.js'

test('whatever has filled a store, clear() works and it takes puts again', async () => {
  let filled = 0
  for (let seed = 100 * SEED; seed < 100 * SEED + 24; seed++) {
    const location = newLocation()
    if ((await overfillAndClear(ZoneLevel, location, seed)) > 0) filled++
    expect(await problemsIn(location), `seed ${seed}`).toEqual([])
  }
  expect(filled).toBeGreaterThan(18)
})

test.each(['sweep', 'leveled', 'tiered', 'time-window'])(
  'under %s, a full device of 14 small zones is emptied key by key',
  async (compaction) => {
    const emulator = { zones: 14, zoneSize: 128 * KiB }
    const [first, ...later] = await fillAndEmpty(newLocation(), { compaction, emulator })
    expect(first).toBeGreaterThan(512 * KiB)
    for (const bytes of later) expect(bytes).toBeGreaterThan(0.8 * first)
  },
)

test('deletes under an open iterator do not rewrite a full store over and over', async () => {
  const db = await openStore({ emulator: { zones: 24, zoneSize: 256 * KiB } })
  const random = new Random(SEED)
  const fill = async () => {
    for (;;) await db.put(random.bytes(8).toString('hex'), random.bytes(75).toString('base64'))
  }
  await expect(fill()).rejects.toMatchObject({ code: 'ZONE_NO_SPACE' })
  const before = db.stats().bytes.device
  const deleteAll = async () => {
    for await (const key of db.keys()) await db.del(key)
  }
  // The iterator keeps every entry alive, so one pass can only go so far.
  await expect(deleteAll()).rejects.toMatchObject({
    code: 'ZONE_NO_SPACE',
    message: expect.stringContaining('Close iterators'),
  })
  expect(db.stats().bytes.device - before).toBeLessThan(36 * MiB)
  for (const key of await db.keys().all()) await db.del(key)
  expect(await db.keys().all()).toEqual([])
})

test('a store keeps its codec until it is given another', async () => {
  const location = newLocation()
  const random = new Random(SEED)
  const shareOnDisk = async (compression) => {
    const db = await openStore({ compression }, location)
    // Digits that zstd halves, and LZ4 cannot shrink.
    for (let number = 0; number < 500; number++)
      await db.put(numberedKey(number), random.bytes(500).toString('hex'))
    await db.flush()
    const { bytes } = db.stats()
    await db.close()
    return bytes.flush / bytes.user < 0.7 ? 'half' : 'whole'
  }
  const shares = []
  for (const compression of [undefined, 'zstd', undefined, undefined, true, undefined])
    shares.push(await shareOnDisk(compression))
  expect(shares).toEqual(['whole', 'half', 'half', 'half', 'whole', 'whole'])
})

const FILL_DISK = `
  import { randomBytes } from 'node:crypto'
  const mount = (size) => sh('mkdir disk && mount -t tmpfs -o size=' + size + ' tmpfs disk')
  const fill = async (db) => {
    for (let number = 0; ; number++) await db.put(String(number), randomBytes(1000))
  }
  const open = (name) => new ZoneLevel('disk/' + name, { valueEncoding: 'buffer' })`

mountTest('a small store on a small disk takes puts and deletes', [], async () => {
  const outcomes = await reportOf(
    PRIVATE_MOUNTS,
    `${FILL_DISK}
    mount('8g')
    const db = open('store')
    for (let number = 0; number < 1000; number++) await db.put(String(number), randomBytes(1000))
    await db.close()
    sh('mount -o remount,size=16m disk')
    await db.open()
    report([await outcome(db.del('1')), await outcome(db.put('k', 'v')), await outcome(db.close())])`,
  )
  expect(outcomes).toEqual(['ok', 'ok', 'ok'])
})

mountTest('two stores that have filled one disk can both be cleared', [], async () => {
  const outcomes = await reportOf(
    PRIVATE_MOUNTS,
    `${FILL_DISK}
    mount('48m')
    const stores = [open('a'), open('b')]
    const outcomes = await Promise.all(stores.map((db) => outcome(fill(db))))
    for (const db of stores) await db.close()
    for (const db of stores) {
      await db.open()
      outcomes.push(await outcome(db.clear()))
    }
    for (const db of stores) outcomes.push(await outcome(db.put('k', 'v')))
    report(outcomes)`,
  )
  expect(outcomes).toEqual(['ZONE_NO_SPACE', 'ZONE_NO_SPACE', 'ok', 'ok', 'ok', 'ok'])
})

for (const reopens of [false, true]) {
  mountTest(
    `a store ${reopens ? 'opens and ' : ''}is cleared with no byte of disk free`,
    [],
    async () => {
      const outcomes = await reportOf(
        PRIVATE_MOUNTS,
        `${FILL_DISK}
      mount('32m')
      const db = open('store')
      for (let number = 0; number < 5000; number++) await db.put(String(number), randomBytes(1000))
      await (${reopens} ? db.close() : db.flush())
      sh('cat /dev/zero > disk/other 2> /dev/null || :')
      await db.open()
      const outcomes = [(await db.keys().all()).length, await outcome(db.clear())]
      await db.settle()
      outcomes.push(await outcome(db.put('k', 'v')), await outcome(db.close()))
      await db.open()
      report([...outcomes, await db.keys().all()])`,
      )
      expect(outcomes).toEqual([5000, 'ok', 'ok', 'ok', ['k']])
    },
  )
}
