import { ZoneCommand } from '../addon.js'
import { openDevice } from '../device/open.js'
import { StoreError } from '../errors.js'
import { chooseAnchors, createManifest } from './manifest/create.js'
import { readManifest } from './manifest/read.js'
import { checkGeometry, isUsable } from './zones/budget.js'

export interface FormatOptions {
  /** Erase whatever the device holds. */
  force?: boolean | undefined
}

/** Makes an empty store on a device, and reads it back. */
export async function formatDevice(location: string, options: FormatOptions = {}): Promise<void> {
  const access = { readOnly: false, createIfMissing: true, maxOpenFiles: 16, checkGeometry }
  const device = await openDevice(location, access)
  try {
    const { native, geometry } = device
    const reports = await device.report()
    const unusable = reports.filter((zone) => !isUsable(zone, geometry))
    checkGeometry(geometry, geometry.zones - unusable.length)

    for (const [zone, report] of reports.entries()) {
      if (!isUsable(report, geometry) || report.state === 'empty') continue
      if (options.force !== true) {
        throw new StoreError('ZONE_FORMAT', `${location} holds data. Use force to erase it.`)
      }
      await native.manage(ZoneCommand.reset, zone)
    }
    await createManifest(device, chooseAnchors(device, reports))
    if (!(await readManifest(device, await device.report()))) {
      throw new StoreError('LEVEL_IO_ERROR', `${location} did not keep what was written to it.`)
    }
  } finally {
    device.native.close()
  }
}
