import { addon } from '../../dist/addon.js'

/** A zone whose superblock claims another version, under a right checksum. */
export function withFormatVersion(zone, version) {
  const copy = Buffer.from(zone)
  copy.writeUInt32LE(version, 8)
  copy.writeUInt32LE(
    addon.crc32c(copy.subarray(16, 4096), addon.crc32c(copy.subarray(0, 12), 0)),
    12,
  )
  return copy
}
