import { ZoneCommand } from '../addon.js'
import { checkBoolean, checkFields } from '../checks.js'
import type { Device, EmulatorOptions, Wrappers } from '../device/device.js'
import { checkEmulatorOptions } from '../device/emulator-options.js'
import { unlessMissing } from '../device/location.js'
import { openDevice } from '../device/open.js'
import { findSignatures } from '../device/signatures.js'
import { findDeviceUses } from '../device/usage.js'
import { codeOf, StoreError } from '../errors.js'
import { findContents } from './contents.js'
import { chooseAnchors, createManifest } from './manifest/create.js'
import { readManifest } from './manifest/read.js'
import { checkGeometry, isUsable, isWritable } from './zones/budget.js'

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

/** Resets every zone, and wipes other software's magic numbers from those that have no reset. */
export async function eraseDevice(device: Device): Promise<void> {
  const { native, geometry } = device
  const reports = await device.report()
  for (const { zone, offset } of await findSignatures(device, reports)) {
    if (reports[zone]?.state !== 'conventional') continue
    await native.append(
      zone,
      offset - (offset % geometry.blockSize),
      Buffer.alloc(geometry.blockSize),
    )
  }
  // The superblock goes last, so that an interrupted erasure is still known for what it was.
  for (const [zone, report] of [...reports.entries()].reverse()) {
    if (isWritable(report) && report.state !== 'empty') await native.manage(ZoneCommand.reset, zone)
  }
  await native.sync([])
}
