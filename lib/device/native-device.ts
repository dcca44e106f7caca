import { addon, type NativeDevice, ZONE_STATES } from '../addon.js'
import { codeOf } from '../errors.js'
import type { ZoneReport } from '../model/geometry.js'
import type { Wrappers } from './device.js'

const NUMBERS_PER_ZONE = 3
/** The addon has libuv watch io_uring. These two runtimes only imitate it. */
const HAS_LIBUV = !process.versions.bun && !process.versions.deno

/** Gives `open` a new native device, and closes it if that fails. */
export async function openNative<T>(
  open: (native: NativeDevice) => Promise<T>,
  { tenant, volume, faults, withoutIoUring, portable, onOpen }: Wrappers = {},
): Promise<T> {
  // I/O through io_uring would bypass the wrappers.
  const mayUseIoUring = HAS_LIBUV && !(tenant || volume || faults || withoutIoUring || portable)
  const native = new addon.Device(tenant, volume, faults, mayUseIoUring)
  onOpen?.(native)
  try {
    return await open(native)
  } catch (error) {
    native.close()
    throw error
  }
}

/** Gives `use` a new native device, and closes it afterwards. */
export function withNative<T>(use: (native: NativeDevice) => Promise<T>): Promise<T> {
  return openNative(async (native) => {
    const result = await use(native)
    native.close()
    return result
  })
}

/**
 * Calls `open`. If the process is out of file descriptors, it has the stores close some of their
 * cached zone files, and tries once more.
 */
export async function withSpareDescriptor<T>(open: () => Promise<T>): Promise<T> {
  try {
    return await open()
  } catch (error) {
    const isExhausted = codeOf(error) === 'EMFILE' || codeOf(error) === 'ENFILE'
    if (isExhausted && (await withNative((native) => native.closeCachedFiles()))) return open()
    throw error
  }
}

export async function reportZones(native: NativeDevice): Promise<ZoneReport[]> {
  return unpackReports(await native.report())
}

export function unpackReports(numbers: Float64Array): ZoneReport[] {
  const zones: ZoneReport[] = []
  for (let at = 0; at < numbers.length; at += NUMBERS_PER_ZONE) {
    zones.push({
      state: ZONE_STATES[numbers[at] as number] ?? 'offline',
      capacity: numbers[at + 1] as number,
      written: numbers[at + 2] as number,
    })
  }
  return zones
}
