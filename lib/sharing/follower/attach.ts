import { inTurns } from '../../concurrency/steps.js'
import { openDevice } from '../../device/open.js'
import type { Superblock } from '../../engine/manifest/superblock.js'
import { ManifestTail } from '../../engine/manifest/tail.js'
import { DeviceSet } from '../../engine/mount/device-set.js'
import { findOrCreateStore, refuseUnlessWhole } from '../../engine/mount/mount.js'
import type { Settings } from '../../engine/settings.js'
import { checkGeometry } from '../../engine/zones/budget.js'
import { sleep } from '../../timers.js'
import { mayBeReset } from './reader.js'

/** A writer that starts a generation of the manifest can make an attempt fail, as damage makes all. */
const ATTEMPTS = 5

/** A store's devices, open without their locks. */
export interface Attached {
  readonly devices: DeviceSet
  readonly manifest: ManifestTail
  readonly superblock: Superblock
  /** By the number of the device: what its zones and the free space of its disk add up to. */
  readonly diskSizes: ReadonlyMap<number, number>
}

/** Refuses what a read-only opening would, apart from a store that is locked. */
export async function attach(location: string, given: Settings): Promise<Attached> {
  const settings = { ...given, readOnly: true, follows: true }
  for (let attempt = 1; ; attempt++) {
    const devices = new DeviceSet(await openDevice(location, { ...settings, checkGeometry }))
    try {
      const found = await findOrCreateStore(devices.home, settings)
      const { superblock } = found.manifest.generation
      refuseUnlessWhole(location, found.manifest.origin)
      await devices.openTiers(superblock.uuid, found.manifest.tiers, settings)
      const diskSizes = new Map<number, number>()
      for (const { number, device } of [{ number: 0, device: devices.home }, ...devices.tiers]) {
        const written = (await device.report()).reduce((sum, zone) => sum + zone.written, 0)
        diskSizes.set(number, written + (await device.freeDisk()))
      }
      const manifest = new ManifestTail(devices.home, superblock)
      await inTurns(manifest.refresh())
      return { devices, manifest, superblock, diskSizes }
    } catch (error) {
      devices.close()
      if (attempt === ATTEMPTS || !mayBeReset(error)) throw error
      await sleep(5 * attempt)
    }
  }
}
