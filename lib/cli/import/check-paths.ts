import { existsSync } from 'node:fs'
import { stat } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { GEOMETRY_FILE } from '../../device/geometry-file.js'
import { CommandError } from '../failure.js'

/** Refuses the usual mix-ups of import's arguments, and says what was probably meant. */
export async function checkPaths(
  store: string,
  file: string | undefined,
  fromLevel: string | undefined,
): Promise<void> {
  if (fromLevel && resolve(fromLevel) === resolve(store))
    throw new CommandError(`To convert a LevelDB in place, run \`zone-level migrate ${store}\`.`)
  const [storeStatus, fileStatus] = await Promise.all(
    [store, file].map((path) => (path && path !== '-' ? stat(path).catch(() => {}) : undefined)),
  )
  if (storeStatus?.isFile() && !fromLevel) {
    const meant = file === undefined || file === '-' || fileStatus?.isFile() ? '<store>' : file
    throw new CommandError(
      `${store} is a file, and the store comes first: \`zone-level import ${meant} ${store}\`.`,
    )
  }
  if (file === undefined || !fileStatus?.isDirectory()) return
  let remedy = 'Give the store first, and then one file.'
  if (existsSync(join(file, 'CURRENT'))) remedy = `To copy that LevelDB, give --from-level ${file}.`
  else if (existsSync(join(file, GEOMETRY_FILE))) remedy += ' To copy a store, use backup.'
  throw new CommandError(`${file} is a directory, not a file to import. ${remedy}`)
}
