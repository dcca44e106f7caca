import { readAttribute } from './sysfs.js'

export interface Mount {
  /** As `259:1`. */
  readonly device: string
  /** The directory of the file system that is mounted. */
  readonly root: string
  readonly mountPoint: string
  readonly type: string
  readonly source: string
}

/** What this process has mounted. Of two at one mount point, the later hides the earlier. */
export async function listMounts(): Promise<Mount[]> {
  return parseMounts(await readAttribute('/proc/self/mountinfo'))
}

export function parseMounts(mountinfo: string): Mount[] {
  return mountinfo.split('\n').map((line) => {
    const fields = line.split(' ').map(unescapeOctal)
    const [, , device = '', root = '', mountPoint = ''] = fields
    const [type = '', source = ''] = fields.slice(fields.indexOf('-') + 1)
    return { device, root, mountPoint, type, source }
  })
}

function unescapeOctal(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, code) => String.fromCharCode(Number.parseInt(code, 8)))
}
