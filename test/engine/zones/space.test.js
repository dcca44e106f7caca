import { expect, test } from 'vitest'
import { Space } from '../../../dist/engine/zones/space.js'
import { ZoneMap } from '../../../dist/engine/zones/zone-map.js'

const ZONE = 65536

/** A device with its anchors, two zones of log, no open zone for tables, and `empty` more. */
function deviceWith(empty) {
  const zones = new ZoneMap({ zones: 4 + empty, zoneCapacity: ZONE, growable: false }, [])
  const taken = ['manifest', 'manifest', 'log', 'log'].map((use) => zones.take(use))
  return { zones, space: new Space(zones, () => {}), logZone: taken[2].id }
}

test('the manifest is given its zones as they come free, but never that of cleaning', () => {
  const { space } = deviceWith(3)
  space.manifest = { ...space.manifest, zones: 5 }
  expect(space.securedManifestZones).toBe(2)
  expect(space.emptyZones(true)).toBe(1)
})

test('the manifest is not given a zone that a job has reserved', () => {
  const { space } = deviceWith(3)
  expect(space.tryReserve(ZONE + 1)).toBe(true)
  space.manifest = { ...space.manifest, zones: 2 }
  expect(space.securedManifestZones).toBe(0)
  space.release(ZONE + 1)
  expect(space.securedManifestZones).toBe(2)
})

test("while a log zone is being reset, a job's reserved zone cannot stand in for it", () => {
  const { zones, space, logZone } = deviceWith(2)
  expect(space.tryReserve(ZONE)).toBe(true)
  const takenByCleaning = zones.take('tables')
  zones.allocate(takenByCleaning.id, ZONE)
  expect(space.isOverdrawn).toBe(false)
  zones.retire(logZone)
  expect(space.isOverdrawn).toBe(true)
  zones.markReset(logZone)
  expect(space.isOverdrawn).toBe(false)
})
