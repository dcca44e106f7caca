import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { defaultRingDirectories } from '../../dist/device/device-rings.js'
import { listZonedDevices } from '../../dist/device/discovery.js'
import { parseMounts } from '../../dist/device/mounts.js'
import { temporaryFolder } from '../support/stores.js'

test('a stacked device that states no zone limit has that of the devices beneath it', async () => {
  const sysfs = temporaryFolder()
  const add = (name, limit, more) => {
    const attributes = { 'queue/zoned': 'host-managed', 'queue/max_active_zones': limit, ...more }
    for (const [attribute, value] of Object.entries(attributes)) {
      const path = join(sysfs, 'block', name, attribute)
      mkdirSync(dirname(path), { recursive: true })
      writeFileSync(path, `${value}\n`)
    }
  }
  add('dm-0', 0, { 'slaves/nvme0n1': '' })
  add('nvme0n1', 0)
  add('nvme0c0n1', 14, { hidden: 1 })
  add('nvme0c1n1', 14, { hidden: 1 })
  add('nvme0n11', 0)
  add('nvme0c0n11', 6, { hidden: 1 })
  add('nvme1n1', 0)
  const devices = await listZonedDevices(sysfs)
  expect(devices.map(({ path, maxActiveZones }) => `${path} ${maxActiveZones}`)).toEqual([
    '/dev/dm-0 14',
    '/dev/nvme0n1 14',
    '/dev/nvme0n11 6',
    '/dev/nvme1n1 0',
  ])
})

test.for([
  ['/ / rw - overlay overlay rw', '/var/tmp'],
  ['/ /var/tmp rw shared:1 - ext4 /dev/sda2 rw', '/var/tmp'],
  ['/ /var/tmp rw - tmpfs tmpfs rw', '/dev/shm'],
  ['/var/tmp/systemd-private-1f-app.service-x/tmp /var/tmp rw - ext4 /dev/sda1 rw', '/dev/shm'],
])("with the mount '%s', a device's ring goes to %s", ([mount, directory]) => {
  expect(defaultRingDirectories(parseMounts(`30 1 8:1 ${mount}`))[0]).toBe(directory)
})
