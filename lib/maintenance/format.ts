import { checkBoolean, checkFields } from '../checks.js'
import type { EmulatorOptions, Wrappers } from '../device/device.js'
import { checkEmulatorOptions } from '../device/emulator-options.js'
import { unlessMissing } from '../device/location.js'
import { openDevice } from '../device/open.js'
import { findDeviceUses } from '../device/usage.js'
import { chooseAnchors, createManifest } from '../engine/manifest/create.js'
import { readManifest } from '../engine/manifest/read.js'
import { findContents } from '../engine/mount/contents.js'
import { checkGeometry, isUsable } from '../engine/zones/budget.js'
import { eraseDevice } from '../engine/zones/erase.js'
import { codeOf, StoreError } from '../errors.js'

/** Options of `ZoneLevel.format()`. */
export interface FormatOptions {
  /**
   * Erases whatever the device holds. One that is mounted or in use is refused all the same.
   * Default false.
   */
  force?: boolean | undefined
  /** For a directory: the shape of the emulated device. Default: as `EmulatorOptions` describes. */
  emulator?: EmulatorOptions | undefined
}

/** Makes an empty store on a device, and reads it back. */
export async function formatDevice(
  location: string,
  given: unknown = {},
  wrappers?: Wrappers,
): Promise<void> {
  const options = checkFields('options', given, ['force', 'emulator'])
  const force = checkBoolean('force', options.force)
  const emulator = checkEmulatorOptions(options.emulator)
  const access = { readOnly: false, createIfMissing: true, maxOpenFiles: 16, checkGeometry }
  const device = await openDevice(location, { ...access, emulator, wrappers }).catch(
    async (error) => {
      const uses =
        codeOf(error) === 'LEVEL_LOCKED' ? await unlessMissing(findDeviceUses(location)) : []
      if (!uses?.length) throw error
      throw new StoreError(
        'LEVEL_LOCKED',
        `${location} is ${uses.join(' and ')}. Release it first.`,
      )
    },
  )
  try {
    const { geometry } = device
    const reports = await device.report()
    checkGeometry(
      geometry,
      geometry.zones - reports.filter((zone) => !isUsable(zone, geometry)).length,
    )
    const { kind, description } = await findContents(device, reports)
    if (kind !== 'nothing' && !force) {
      const remedy = 'To erase it, use --force or { force: true }.'
      throw new StoreError('ZONE_FORMAT', `${location} holds ${description}. ${remedy}`)
    }
    await eraseDevice(device)
    await createManifest(device, chooseAnchors(device, reports))
    if (!(await readManifest(device, await device.report()))) {
      const remedy = 'Check that it stores data: null_blk needs memory_backed=1.'
      throw new StoreError(
        'LEVEL_IO_ERROR',
        `${location} did not keep what was written to it. ${remedy}`,
      )
    }
  } finally {
    device.native.close()
  }
}
