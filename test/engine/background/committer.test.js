import { copyFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ZoneCommand } from '../../../dist/addon.js'
import { WRAPPERS } from '../../../dist/device/device.js'
import { openDevice } from '../../../dist/device/open.js'
import { readManifest } from '../../../dist/engine/manifest/read.js'
import { ZoneLevel } from '../../../dist/index.js'
import { checkOptions } from '../../../dist/level/check-options.js'
import { FaultyStore } from '../../support/faulty-store.js'
import { SEED } from '../../support/random.js'
import { KiB, newLocation, openStore, temporaryFolder } from '../../support/stores.js'
import { Workload } from '../../support/workload.js'

function copyOf(location) {
  const copy = temporaryFolder()
  for (const name of readdirSync(location)) {
    try {
      copyFileSync(join(location, name), join(copy, name))
    } catch (error) {
      // An earlier reset may still be under way.
      if (error.code !== 'ENOENT') throw error
    }
  }
  return copy
}

async function zonesInManifest(location) {
  const device = await openDevice(location, {
    ...checkOptions({ readOnly: true }),
    checkGeometry() {},
  })
  const { log, tables, generation } = await readManifest(device, await device.report())
  device.native.close()
  const extents = [...tables.values()].flatMap(({ extents }) => extents)
  return [...generation.zones, ...log.zones, ...extents.map(({ zone }) => zone)]
}

test('no zone is reset while the manifest names it, from a recovery to a close', async () => {
  const store = new FaultyStore(newLocation())
  await store.create()
  const crashed = store.open({ seed: SEED })
  await store.write(crashed, new Workload(SEED), 300)
  await store.cutPower(crashed)

  const resets = []
  const onOpen = (native) => {
    const manage = native.manage.bind(native)
    Object.defineProperty(native, 'manage', {
      value(command, zone) {
        if (command === ZoneCommand.reset) resets.push({ zone, copy: copyOf(store.location) })
        return manage(command, zone)
      },
    })
  }
  const db = new ZoneLevel(store.location, { ...store.options, [WRAPPERS]: { onOpen } })
  expect(await store.write(db, new Workload(SEED + 1), 1000)).toBeUndefined()
  await db.close()

  expect(resets.length).toBeGreaterThan(10)
  for (const { zone, copy } of resets) expect(await zonesInManifest(copy)).not.toContain(zone)
})

test('a slow reader delays the reset of zones, but not the compaction that frees them', async () => {
  const db = await openStore({ emulator: { zoneSize: 64 * KiB }, compression: false })
  for (const value of ['old', 'new']) {
    for (let key = 0; key < 1000; key++) await db.put(String(key), value.repeat(100))
    await db.flush()
  }
  const pendingBytes = () =>
    db.engine.zones.home.zones.all.reduce((sum, zone) => sum + zone.pendingBytes, 0)
  let endRead
  db.engine.reader.inFlight.track(
    new Promise((resolve) => {
      endRead = resolve
    }),
  )
  await db.compactRange(null, null)
  const whileReading = pendingBytes()
  endRead()
  expect(whileReading).toBeGreaterThan(600_000)
  await db.settle()
  expect(pendingBytes()).toBe(0)
})
