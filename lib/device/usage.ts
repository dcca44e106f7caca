import { stat } from 'node:fs/promises'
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

  const mounts = await listMounts()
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

async function listMounts(): Promise<{ devices: string[]; mountPoint: string }[]> {
  const lines = (await readAttribute('/proc/self/mountinfo')).split('\n')
  return Promise.all(
    lines.map(async (line) => {
      const fields = line.split(' ').map(unescapeOctal)
      const [, , device = '', , mountPoint = ''] = fields
      // btrfs gives a made-up device number, so the source counts too.
      const source = fields[fields.indexOf('-') + 2] ?? ''
      return { devices: [device, ...(await blockDeviceAt(source))], mountPoint }
    }),
  )
}

async function blockDeviceAt(path: string): Promise<string[]> {
  if (!path.startsWith('/dev/')) return []
  const status = await stat(path, { bigint: true }).catch(() => undefined)
  return status?.isBlockDevice() ? [formatDeviceNumber(status.rdev)] : []
}

function unescapeOctal(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, code) => String.fromCharCode(Number.parseInt(code, 8)))
}
