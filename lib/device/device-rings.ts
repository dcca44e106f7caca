// A block device cannot hold its log's ring, so the ring is a file elsewhere.
import { access, constants, stat, unlink } from 'node:fs/promises'
import { join } from 'node:path'
import { badOption } from '../errors.js'
import type { Device } from './device.js'
import { listMounts, type Mount } from './mounts.js'

/** It outlives a container's restart, which /dev/shm does not. */
const ON_DISK = '/var/tmp'
/** Older versions know no other place. */
const IN_MEMORY = '/dev/shm'

/** Where a ring goes without `ringDirectory`, the best first. */
export function defaultRingDirectories(mounts: readonly Mount[]): [string, string] {
  const mount = mounts.filter(({ mountPoint }) => mountPoint === ON_DISK).at(-1)
  // systemd's PrivateTmp gives a service a /var/tmp of its own, and deletes it when the service ends.
  const isPassing = mount?.type === 'tmpfs' || mount?.root.includes('/systemd-private-')
  return isPassing ? [IN_MEMORY, ON_DISK] : [ON_DISK, IN_MEMORY]
}

/** A ring in a default directory is found even if `ringDirectory` is given. */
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
      // In a shared directory, the file may be another user's. No later log has its name.
      for (const path of pathsOf(logName)) await unlink(path).catch(() => {})
    },
  }
}

/** It is never created: a volume that is not mounted must not pass for one without a ring. */
export async function checkRingDirectory(directory: string): Promise<void> {
  await access(`${directory}/.`, constants.X_OK).catch(() => {
    throw badOption('ringDirectory', 'an existing directory that this user can enter', directory)
  })
}
