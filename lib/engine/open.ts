import { openDevice } from '../device/open.js'
import { Engine } from './engine.js'
import { DeviceSet } from './mount/device-set.js'
import { findOrCreateStore, mount, refuseUnlessWhole } from './mount/mount.js'
import type { Settings } from './settings.js'
import { WritableEngine } from './writable-engine.js'
import { checkGeometry } from './zones/budget.js'

/** Locks the store at `location`, or makes one there, and recovers it. */
export async function openEngine(location: string, given: Settings): Promise<Engine> {
  const tenant = given.governor?.newMeter(given.quota)
  const settings = { ...given, wrappers: { ...given.wrappers, tenant } }
  const devices = new DeviceSet(await openDevice(location, { ...settings, checkGeometry }))
  try {
    const found = await findOrCreateStore(devices.home, settings)
    refuseUnlessWhole(location, found.manifest.origin)
    const mounted = await mount(devices, found, settings)
    const engine = new (settings.readOnly ? Engine : WritableEngine)(mounted, settings)
    await engine.start(mounted)
    return engine
  } catch (error) {
    devices.close()
    throw error
  }
}
