import { resolve } from 'node:path'
import { Access, type NativeDevice } from '../addon.js'
import type { Geometry, ZoneReport } from '../model/geometry.js'
import type { Device } from './device.js'
import { findGeometry } from './emulator-directory.js'
import { Libzbd } from './libzbd.js'
import { kindOfLocation } from './location.js'
import { reportZones, withNative } from './native-device.js'
import { kernelDevice } from './open.js'
import { doesNotExist, explainFailure } from './open-errors.js'

/** What a device itself says of its zones, whatever it holds. */
export interface RawZones {
  /** Where `zones` came from. */
  readonly source: 'libzbd' | 'ioctl' | 'emulator'
  readonly geometry: Geometry
  /** In order. For a growable emulator, the list ends at the last zone that was written. */
  readonly zones: ZoneReport[]
}

/** Takes no lock and changes nothing, so the device may be in use. */
export async function reportRawZones(path: string, { useLibzbd = true } = {}): Promise<RawZones> {
  try {
    const kind = await kindOfLocation(path)
    return await withNative((native) =>
      kind === 'kernel' ? inspectKernel(native, path, useLibzbd) : inspectEmulator(native, path),
    )
  } catch (error) {
    throw await explainFailure(error, path)
  }
}

/** Lets `use` read a block device. Like `reportRawZones`, it takes no lock and changes nothing. */
export function inspectKernelDevice<T>(
  path: string,
  use: (device: Device) => Promise<T>,
): Promise<T> {
  return withNative(async (native) => use(await kernelDevice(native, path, Access.inspect)))
}

async function inspectKernel(
  native: NativeDevice,
  path: string,
  useLibzbd: boolean,
): Promise<RawZones> {
  // The addon opens it even if libzbd will report, since only the addon can say why it will not
  // open.
  const geometry = { ...(await native.openKernel(path, Access.inspect)), growable: false }
  const libzbd = useLibzbd ? Libzbd.load() : undefined
  return libzbd
    ? { source: 'libzbd', geometry, zones: await libzbd.report(path) }
    : { source: 'ioctl', geometry, zones: await reportZones(native) }
}

async function inspectEmulator(native: NativeDevice, path: string): Promise<RawZones> {
  const geometry = await findGeometry(path)
  if (!geometry) throw doesNotExist(path, 'Check the path.')
  await native.openEmulator(resolve(path), geometry, Access.inspect, 1)
  const zones = await reportZones(native)
  while (!geometry.growable && zones.length < geometry.zones) {
    zones.push({ state: 'empty', capacity: geometry.zoneCapacity, written: 0 })
  }
  return { source: 'emulator', geometry, zones }
}
