import { expect, test } from 'vitest'
import { bytesToCopy, ZoneCopier } from '../../../dist/engine/background/zone-copier.js'
import { Space } from '../../../dist/engine/zones/space.js'
import { ZoneMap } from '../../../dist/engine/zones/zone-map.js'
import { Random } from '../../support/random.js'

const [BLOCK, ZONE] = [4096, 65536]

test('files that share blocks and fill a zone are copied into the one zone left', async () => {
  const geometry = { zones: 6, zoneCapacity: ZONE, maxOpenZones: 0, maxActiveZones: 0 }
  const zones = new ZoneMap(geometry, [])
  const taken = ['manifest', 'manifest', 'log', 'log', 'tables'].map((use) => zones.take(use))
  const victim = zones.allocate(taken.at(-1).id, ZONE)
  const [source, target] = [new Random(1).bytes(ZONE), Buffer.alloc(ZONE)]
  const bytesAt = (zone, { offset, length }) => zone.subarray(offset, offset + length)
  const copier = new ZoneCopier(
    {
      tasks: { track: (task) => task },
      backend: { copy: async (from, to) => bytesAt(target, to).set(bytesAt(source, from)) },
    },
    { zones, space: new Space(zones, () => {}), writer: { append: (_, write) => write() } },
  )
  const blocks = [
    [0, 5],
    [4, 1],
    [4, 7],
    [10, 3],
    [13, 3],
  ]
  const extents = blocks.map(([at, count]) => ({
    ...victim,
    offset: at * BLOCK,
    length: count * BLOCK,
  }))

  for (const extent of extents) {
    const [copy, ...more] = await copier.copy(extent)
    expect(more).toEqual([])
    expect(bytesAt(target, copy).equals(bytesAt(source, extent))).toBe(true)
  }
  expect([copier.bytesWritten, bytesToCopy(extents)]).toEqual([ZONE, ZONE])
  expect(zones.get(5).pendingBytes).toBe(19 * BLOCK)
})
