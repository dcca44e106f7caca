import { stat } from 'node:fs/promises'
import { listMounts } from './mounts.js'
import { formatDeviceNumber, listEntries, readAttribute } from './sysfs.js'

/**
 * What the kernel is using a block device or its partitions for, each completing "It is ...":
 * `mounted at /mnt`, `held by dm-0`. This only explains. What keeps a writer out is O_EXCL, which
 * also sees other mount namespaces.
 */
export async function findDeviceUses(path: string): Promise<string[]> {
  const number = formatDeviceNumber((await stat(path, { bigint: true })).rdev)
  const disk = `/sys/dev/block/${number}`
  const directories = [disk]
  for (const name of await listEntries(disk)) {
    if (await readAttribute(`${disk}/${name}/partition`)) directories.push(`${disk}/${name}`)
  }

  const mounts = await listMountedDevices()
  const uses: string[] = []
  for (const directory of directories) {
    const part = await readAttribute(`${directory}/dev`)
    for (const { devices, mountPoint } of mounts) {
      if (devices.includes(part)) uses.push(`mounted at ${mountPoint}`)
    }
    for (const holder of await listEntries(`${directory}/holders`)) uses.push(`held by ${holder}`)
  }
  return uses
}

async function listMountedDevices(): Promise<{ devices: string[]; mountPoint: string }[]> {
  return Promise.all(
    (await listMounts()).map(async ({ device, source, mountPoint }) => ({
      // btrfs gives a made-up device number, so the source counts too.
      devices: [device, ...(await blockDeviceAt(source))],
      mountPoint,
    })),
  )
}

async function blockDeviceAt(path: string): Promise<string[]> {
  if (!path.startsWith('/dev/')) return []
  const status = await stat(path, { bigint: true }).catch(() => undefined)
  return status?.isBlockDevice() ? [formatDeviceNumber(status.rdev)] : []
}
