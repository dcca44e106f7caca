// File operations that survive a power cut, as far as each system allows.
import { constants } from 'node:fs'
import { copyFile, link, open, readFile, rename } from 'node:fs/promises'
import { dirname } from 'node:path'
import { syncDirectory } from '../../device/emulator-directory.js'
import { unlessMissing } from '../../device/location.js'

/** The file has either its old contents, or all of `text`. */
export async function replaceFile(path: string, text: string): Promise<void> {
  const draft = `${path}.tmp`
  const file = await open(draft, 'w')
  try {
    await file.writeFile(text)
    await file.sync()
  } finally {
    await file.close()
  }
  await rename(draft, path)
  await syncDirectory(dirname(path))
}

/** A hard link where the file system has them, and otherwise a copy. */
export async function linkOrCopy(from: string, to: string): Promise<void> {
  await link(from, to).catch(() => copyFile(from, to, constants.COPYFILE_EXCL))
  // Windows flushes only a file that is open for writing.
  const file = await open(to, process.platform === 'win32' ? 'r+' : 'r')
  await file.sync().finally(() => file.close())
}

export function textIfPresent(path: string): Promise<string | undefined> {
  return unlessMissing(readFile(path, 'utf8'))
}
