// Takes a closed LevelDB out of a directory, so that at every moment one copy of it is whole.
import { mkdir, readdir, stat, unlink } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { syncDirectory } from '../../device/emulator-directory.js'
import { unlessMissing } from '../../device/location.js'
import { CommandError } from '../failure.js'
import { reasonOf } from '../library-errors.js'
import { linkOrCopy, replaceFile, textIfPresent } from './files.js'

/** It names the manifest, and a directory without it holds no LevelDB. */
const CURRENT = 'CURRENT'
const LOCK = 'LOCK'
const DATA_FILE = /^(LOG(\.old)?|MANIFEST-\d{6,}|\d{6,}\.(log|ldb|sst|dbtmp))$/

/** Undefined if there is no LevelDB. Each opening starts a new manifest, and so changes this. */
export function currentManifestOf(directory: string): Promise<string | undefined> {
  return textIfPresent(join(directory, CURRENT))
}

/** Makes an empty directory for the LevelDB, as private as `directory`: `wanted`, or one beside it. */
export async function makePlaceFor(directory: string, wanted: string | undefined): Promise<string> {
  const { mode } = await stat(directory)
  for (let number = 1; ; number++) {
    const place = wanted ?? `${directory}.leveldb${number > 1 ? `-${number}` : ''}`
    try {
      const found = await unlessMissing(stat(place))
      if (!found) await mkdir(place, { mode })
      if (!found || (found.isDirectory() && (await readdir(place)).length === 0)) {
        await syncDirectory(dirname(place))
        return place
      }
    } catch (error) {
      throw new CommandError(
        `Could not make ${place} to keep the LevelDB in: ${reasonOf(error)}. Name another place with --keep-at.`,
      )
    }
    if (wanted) throw new CommandError(`${wanted} is not empty. Give --keep-at a new directory.`)
  }
}

/** `place` holds no LevelDB, but may hold part of an earlier copy. */
export async function copyLevelDb(directory: string, place: string): Promise<void> {
  const manifest = (await currentManifestOf(directory)) as string
  await mkdir(place, { recursive: true })
  for (const name of await dataFilesIn(place)) await unlink(join(place, name))
  for (const name of await dataFilesIn(directory))
    await linkOrCopy(join(directory, name), join(place, name))
  await syncDirectory(place)
  if ((await currentManifestOf(directory)) !== manifest)
    throw new CommandError(`A program opened the LevelDB at ${directory} meanwhile. Stop it.`)
  await replaceFile(join(place, CURRENT), manifest)
}

export async function removeLevelDb(directory: string): Promise<void> {
  await unlessMissing(unlink(join(directory, CURRENT)))
  await syncDirectory(directory)
  for (const name of await dataFilesIn(directory)) await unlink(join(directory, name))
  // Where letter case does not count, this is the new store's `lock` too, and may be held.
  const [theirs, ours] = await Promise.all(
    [LOCK, LOCK.toLowerCase()].map((name) =>
      unlessMissing(stat(join(directory, name), { bigint: true })),
    ),
  )
  if (theirs && theirs.ino !== ours?.ino) await unlink(join(directory, LOCK))
  await syncDirectory(directory)
}

async function dataFilesIn(directory: string): Promise<string[]> {
  return (await readdir(directory)).filter((name) => DATA_FILE.test(name))
}
