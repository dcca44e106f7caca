// A log's ring is the file in which unsynced writes outlive the process. A zoned block device
// cannot hold a file, so its ring lies in a directory elsewhere.
import { access, constants, stat, unlink } from 'node:fs/promises'
import { join } from 'node:path'
import { badOption } from '../errors.js'
import type { Device } from './device.js'
import { listMounts, type Mount } from './mounts.js'

/** The usual place. It outlives a container's restart, which /dev/shm does not. */
const ON_DISK = '/var/tmp'
/** The fallback. It is always searched, since older versions put every ring here. */
const IN_MEMORY = '/dev/shm'

/** Where a ring goes without `ringDirectory`, the best first. */
export function defaultRingDirectories(mounts: readonly Mount[]): [string, string] {
  const mount = mounts.filter(({ mountPoint }) => mountPoint === ON_DISK).at(-1)
  // systemd's PrivateTmp gives a service a /var/tmp of its own, and deletes it when the service ends.
  const isPassing = mount?.type === 'tmpfs' || mount?.root.includes('/systemd-private-')
  return isPassing ? [IN_MEMORY, ON_DISK] : [ON_DISK, IN_MEMORY]
}

/**
 * How a block device's rings are made, found and removed. A ring in a default directory is found
 * even if `ringDirectory` is given.
 */
export async function deviceRings(
  location: string,
  ringDirectory: string | undefined,
): Promise<Pick<Device, 'ringFile' | 'removeRing'>> {
  const { uid, gid, mode } = await stat(location)
  const defaults = defaultRingDirectories(await listMounts())
  const pathsOf = (logName: string): string[] =>
    [...(ringDirectory ? [ringDirectory] : []), ...defaults].map((directory) =>
      join(directory, `zone-level-${logName}`),
    )
  return {
    ringFile(logName) {
      const [path = '', ...others] = pathsOf(logName)
      return {
        path,
        inSharedDirectory: true,
        device: { owner: uid, group: gid, mode },
        fallbackPaths: ringDirectory ? [] : others,
        formerPaths: ringDirectory ? others : [],
      }
    },
    async removeRing(logName) {
      // This can fail in a shared directory, where the file may be another user's. That does no
      // harm, since no later log has the same name.
      for (const path of pathsOf(logName)) await unlink(path).catch(() => {})
    },
  }
}

/**
 * Throws unless the directory exists. It is never created: if its volume were not mounted, the
 * store would find no ring there, and would drop the unsynced writes without a word.
 */
export async function checkRingDirectory(directory: string): Promise<void> {
  await access(`${directory}/.`, constants.X_OK).catch(() => {
    throw badOption('ringDirectory', 'an existing directory that this user can enter', directory)
  })
}
