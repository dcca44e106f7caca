import { openDevice } from '../device/open.js'
import { Engine } from './engine.js'
import { DeviceSet } from './mount/device-set.js'
import { findOrCreateStore, type Mounted, mount, refuseUnlessWhole } from './mount/mount.js'
import type { EngineObserver } from './observer.js'
import type { Settings } from './settings.js'
import { WritableEngine } from './writable-engine.js'
import { checkGeometry } from './zones/budget.js'

/** An observer that also takes part in the opening. */
export interface OpeningObserver extends EngineObserver {
  locked(): Promise<void>
  /** The engine has been made, and has yet to replay the log. */
  assembled(engine: Engine, mounted: Mounted): Promise<void>
}

/** Locks the store at `location`, or makes one there, and recovers it. */
export async function openEngine(
  location: string,
  given: Settings,
  observer?: OpeningObserver,
): Promise<Engine> {
  const tenant = given.governor?.newMeter(given.quota)
  const settings = { ...given, wrappers: { ...given.wrappers, tenant } }
  const devices = new DeviceSet(await openDevice(location, { ...settings, checkGeometry }))
  try {
    await observer?.locked()
    const found = await findOrCreateStore(devices.home, settings)
    refuseUnlessWhole(location, found.manifest.origin)
    const mounted = await mount(devices, found, settings)
    const engine = new (settings.readOnly ? Engine : WritableEngine)(mounted, settings)
    engine.observer = observer
    await observer?.assembled(engine, mounted)
    await engine.start(mounted)
    return engine
  } catch (error) {
    await observer?.unlocking()
    devices.close()
    throw error
  }
}
