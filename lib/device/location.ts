import { readlink, realpath, stat } from 'node:fs/promises'
import { basename, dirname, join, resolve } from 'node:path'
import { codeOf, StoreError } from '../errors.js'
import type { Device } from './device.js'

/** As `/dev/nvme0n2`, `\\.\PhysicalDrive1` or `\\.\D:`. */
const DEVICE_PATH = /^\/dev\/|^\\\\[.?]\\[^\\]+$/

/** Which kind of device `location` names. It need not exist yet to be an emulator's directory. */
export async function kindOfLocation(location: string): Promise<Device['kind']> {
  if (process.platform !== 'linux' && DEVICE_PATH.test(location)) {
    throw new StoreError(
      'ZONE_FORMAT',
      `${location} names a device, and zoned devices need Linux. Give a directory instead.`,
    )
  }
  const status = await unlessMissing(stat(location))
  if (status?.isBlockDevice()) return 'kernel'

  // A mistyped device would otherwise become a store in memory, and vanish at the next boot.
  if (isUnderDev(await followLinks(resolve(location)))) {
    const remedy = 'Run `zone-level devices` to list the zoned devices.'
    throw status
      ? new StoreError('ZONE_FORMAT', `${location} is not a block device. ${remedy}`)
      : new StoreError('LEVEL_IO_ERROR', `The device ${location} does not exist. ${remedy}`)
  }
  if (status && !status.isDirectory()) {
    throw new StoreError(
      'ZONE_FORMAT',
      `${location} is a file. A store needs a directory or a zoned block device.`,
    )
  }
  return 'emulator'
}

/** Resolves to undefined if the path that `call` was given does not exist. */
export async function unlessMissing<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined
    throw error
  }
}

function isUnderDev(path: string): boolean {
  return `${path}/`.startsWith('/dev/') && !`${path}/`.startsWith('/dev/shm/')
}

/** As realpath, for a path whose end may be missing or a dangling link. */
async function followLinks(path: string): Promise<string> {
  const real = await unlessMissing(realpath(path))
  if (real !== undefined) return real
  // A drive that Windows lacks.
  if (dirname(path) === path) return path
  const parent = await followLinks(dirname(path))
  const target = await readlink(path).catch(() => undefined)
  return target === undefined ? join(parent, basename(path)) : resolve(parent, target)
}
