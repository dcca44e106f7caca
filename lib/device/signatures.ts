// Recognises what other software has put on a device, so that formatting can say what it would
// erase.
import type { ZoneReport } from '../model/geometry.js'
import { KiB } from '../model/units.js'
import type { Device } from './device.js'

/** A magic number found on a device. Erasing these bytes stops its owner from recognising it. */
export interface Signature {
  /** Completes "The device holds ...". */
  readonly name: string
  readonly zone: number
  readonly offset: number
  readonly length: number
}

interface Magic {
  readonly name: string
  readonly bytes: Buffer
  /** Where in the zone it may be. */
  readonly offsets: readonly number[]
  /** It may be in any of this many zones from the device's start. */
  readonly zones: number
}

function magic(name: string, text: string, offsets: number[], zones = 1): Magic {
  return { name, bytes: Buffer.from(text, 'latin1'), offsets, zones }
}

/** Short numbers come last, since they are the likeliest to match by chance. */
const MAGICS: readonly Magic[] = [
  // On a zoned device, btrfs logs its superblock to the first two zones.
  magic('a btrfs file system', '_BHRfS_M', [64], 2),
  magic('a btrfs file system', '_BHRfS_M', [64 * KiB + 64]),
  magic('an f2fs file system', '\x10\x20\xf5\xf2', [KiB, 5 * KiB]),
  magic('a zonefs file system', 'SFOZ', [0]),
  magic('an XFS file system', 'XFSB', [0]),
  magic('a bcachefs or bcache volume', '\xc6\x85\x73\xf6', [4 * KiB + 24]),
  magic('an NTFS file system', 'NTFS    ', [3]),
  magic('an exFAT file system', 'EXFAT   ', [3]),
  magic('a FAT file system', 'FAT32   ', [82]),
  magic('a FAT file system', 'FAT1', [54]),
  magic('a LUKS encrypted volume', 'LUKS\xba\xbe', [0]),
  magic('an LVM physical volume', 'LVM2 001', [24, 536, 1048, 1560]),
  magic('a RAID member', '\xfc\x4e\x2b\xa9', [0, 4 * KiB]),
  magic('a dm-zoned volume', 'DBZD', [0]),
  magic('swap space', 'SWAPSPACE2', [4 * KiB - 10, 16 * KiB - 10, 64 * KiB - 10]),
  magic('a GPT partition table', 'EFI PART', [512, 4 * KiB]),
  magic('an ext2, ext3 or ext4 file system', '\x53\xef', [KiB + 56]),
  magic('an MBR partition table or boot sector', '\x55\xaa', [510]),
]

/** After a record header and a length byte, in one of its first three sequential zones. */
const ZENFS = magic('a ZenFS file system', 'FNEZ', [8, 9, 10], 3)

const HEAD_BYTES = 68 * KiB

/** Every known signature on the device, the most telling first. */
export async function findSignatures(
  device: Device,
  zones: readonly ZoneReport[],
): Promise<Signature[]> {
  const firstSequential = zones.findIndex(({ state }) => state !== 'conventional')
  const heads = new Map<number, Buffer>()

  // Only below the write pointer: what lies beyond it may be stale.
  async function headOf(zone: number): Promise<Buffer> {
    const length = Math.min(zones[zone]?.written ?? 0, HEAD_BYTES)
    if (length === 0) return Buffer.alloc(0)
    const head = heads.get(zone) ?? (await device.native.read(zone, 0, length))
    heads.set(zone, head)
    return head
  }

  const found: Signature[] = []
  for (const candidate of [ZENFS, ...MAGICS]) {
    const { name, bytes, offsets } = candidate
    const first = candidate === ZENFS ? Math.max(firstSequential, 0) : 0
    for (let zone = first; zone < first + candidate.zones; zone++) {
      const head = await headOf(zone)
      for (const offset of offsets) {
        if (!bytes.equals(head.subarray(offset, offset + bytes.length))) continue
        found.push({ name, zone, offset, length: bytes.length })
      }
    }
  }
  return found
}
