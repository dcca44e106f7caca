import { stat, unlink } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { Access, type NativeDevice } from '../addon.js'
import { badOption } from '../errors.js'
import type { Geometry } from '../model/geometry.js'
import type { Device, EmulatorOptions, Wrappers } from './device.js'
import { createEmulator, findGeometry, makeDirectory, RING_FILE } from './emulator-directory.js'
import { checkEmulatorOptions, checkOptionsMatch, emulatorGeometry } from './emulator-options.js'
import { kindOfLocation, unlessMissing } from './location.js'
import { openNative, reportZones, withNative } from './native-device.js'
import { doesNotExist, explainFailure } from './open-errors.js'

export interface OpenDeviceOptions {
  readonly readOnly: boolean
  /** Applies to the emulator, and never when read-only. */
  readonly createIfMissing: boolean
  readonly emulator?: EmulatorOptions | undefined
  /** How many zone files the emulator keeps open. */
  readonly maxOpenFiles: number
  readonly wrappers?: Wrappers | undefined
  /** Throws if the geometry will not do. It is called before anything is created. */
  readonly checkGeometry: (geometry: Geometry) => void
}

/**
 * Opens and locks a zoned block device, or the emulator in a directory, until `native.close()`.
 * A refusal is a coded error, and changes nothing.
 */
export async function openDevice(location: string, options: OpenDeviceOptions): Promise<Device> {
  const emulator = checkEmulatorOptions(options.emulator)
  try {
    if ((await kindOfLocation(location)) === 'emulator') {
      return await openEmulator(location, emulator, options)
    }
    if (Object.keys(emulator).length > 0) {
      throw badOption('emulator', `left out for a real device such as ${location}`, emulator)
    }
    return await openKernel(location, options)
  } catch (error) {
    throw await explainFailure(error, location)
  }
}

function openKernel(location: string, options: OpenDeviceOptions): Promise<Device> {
  return openNative(async (native) => {
    const device = await kernelDevice(native, location, accessOf(options))
    options.checkGeometry(device.geometry)
    return device
  }, options.wrappers)
}

export async function kernelDevice(
  native: NativeDevice,
  location: string,
  access: Access,
): Promise<Device> {
  return {
    location,
    kind: 'kernel',
    geometry: { ...(await native.openKernel(location, access)), growable: false },
    native,
    report: () => reportZones(native),
    freeDisk: async () => Infinity,
    ringFile: (logName) => ({ path: `/dev/shm/zone-level-${logName}`, inSharedDirectory: true }),
    // There, the name may since have been taken by another user.
    removeRing: (logName) => unlink(`/dev/shm/zone-level-${logName}`).catch(() => {}),
    hasRing: async () => false,
    dropCache: async () => {},
    reserveDisk: async () => {},
  }
}

async function openEmulator(
  location: string,
  emulator: EmulatorOptions,
  options: OpenDeviceOptions,
): Promise<Device> {
  // Absolute, so that a later chdir does not move the ring.
  const directory = resolve(location)
  const stored = await findGeometry(directory)
  if (stored) {
    checkOptionsMatch(emulator, stored)
  } else if (options.readOnly) {
    throw doesNotExist(location, 'Check the path; a readOnly opening never creates one.')
  } else if (!options.createIfMissing) {
    throw doesNotExist(location, 'Check the path, or set createIfMissing to true.')
  }
  const geometry = stored ?? emulatorGeometry(emulator, await freeDiskAt(directory))
  options.checkGeometry(geometry)
  if (!stored) await makeDirectory(directory)

  return openNative(async (native) => {
    await native.openEmulator(directory, geometry, accessOf(options), options.maxOpenFiles)
    // Until we had the lock, someone else was free to create or destroy the store.
    if (!isDeepStrictEqual(await findGeometry(directory), stored)) {
      native.close()
      return openEmulator(location, emulator, options)
    }
    if (!stored) await createEmulator(directory, geometry)
    return {
      location,
      kind: 'emulator',
      geometry,
      native,
      report: () => reportZones(native),
      freeDisk: async () => native.freeDisk(),
      ringFile: () => ({ path: join(directory, RING_FILE), inSharedDirectory: false }),
      removeRing: async () => native.removeFile(RING_FILE),
      hasRing: async () => (await native.listFiles()).includes(RING_FILE),
      dropCache: async (zones) => native.dropCache(zones),
      reserveDisk: async (bytes) => native.reserveDisk(bytes),
    }
  }, options.wrappers)
}

/** Of the file system that holds `path`, or that will. One that states no size has no limit. */
async function freeDiskAt(path: string): Promise<number> {
  if (!(await unlessMissing(stat(path)))) return freeDiskAt(dirname(path))
  return withNative((native) => native.freeDiskAt(path))
}

function accessOf({ readOnly }: OpenDeviceOptions): Access {
  return readOnly ? Access.readOnly : Access.readWrite
}
