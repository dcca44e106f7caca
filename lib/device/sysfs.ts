import { readdir, readFile } from 'node:fs/promises'

/** The trimmed text of a sysfs or procfs file; empty if this kernel or device has no such file. */
export function readAttribute(path: string): Promise<string> {
  return readFile(path, 'utf8').then(
    (text) => text.trim(),
    () => '',
  )
}

/** The names in a sysfs directory; none if it is missing. */
export function listEntries(path: string): Promise<string[]> {
  return readdir(path).catch(() => [])
}

/** A device number from stat as the kernel prints it: `259:1`. */
export function formatDeviceNumber(device: bigint): string {
  const major = (device >> 8n) & 0xfffn
  const minor = (device & 0xffn) | ((device >> 12n) & 0xfff00n)
  return `${major}:${minor}`
}
