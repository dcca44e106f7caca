import { ZoneCommand } from '../../addon.js'
import type { Device } from '../../device/device.js'
import { findSignatures } from '../../device/signatures.js'
import { isWritable } from './budget.js'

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
