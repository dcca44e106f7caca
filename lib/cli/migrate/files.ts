// File operations that survive a power cut, as far as each system allows.
import { constants } from 'node:fs'
import { copyFile, link, open, readFile, rename } from 'node:fs/promises'
import { dirname } from 'node:path'
import { unlessMissing } from '../../device/location.js'
import { codeOf } from '../../errors.js'

export async function syncDirectory(directory: string): Promise<void> {
  // Windows cannot, and journals changes to directories in order.
  if (process.platform === 'win32') return
  await sync(directory, 'r').catch((error) => {
    if (codeOf(error) !== 'EINVAL') throw error
  })
}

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
  await sync(to, process.platform === 'win32' ? 'r+' : 'r')
}

export function textIfPresent(path: string): Promise<string | undefined> {
  return unlessMissing(readFile(path, 'utf8'))
}

async function sync(path: string, flags: string): Promise<void> {
  const file = await open(path, flags)
  await file.sync().finally(() => file.close())
}
