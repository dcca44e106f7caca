import type { Device } from '../../device/device.js'
import type { Tier } from './tier.js'

/**
 * Measures the disk under an emulator again, since other programs may fill or free it. `countLog`
 * brings the map up to date with what the log's thread has written. It never rejects.
 */
export async function measureDisk(
  { zones, writer }: Tier,
  device: Pick<Device, 'freeDisk'>,
  countLog: () => void,
): Promise<void> {
  if (zones.diskSize === Infinity) return
  const onDisk = (): number => {
    countLog()
    return zones.totalStoredBytes - writer.appendingBytes
  }
  const before = onDisk()
  try {
    const free = await device.freeDisk()
    // Writes and resets go on meanwhile, so the lesser count is the safe one.
    zones.diskSize = free + Math.min(before, onDisk())
  } catch {
    // The last measurement stands. A write will report a disk that has failed.
  }
}
