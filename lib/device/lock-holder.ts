import { readFile, stat } from 'node:fs/promises'
import { formatDeviceNumber } from './sysfs.js'

/** `1: FLOCK  ADVISORY  WRITE 4242 fe:00:131 0 EOF`: pid, device major and minor, inode. */
const FLOCK_LINE = /^\d+: FLOCK +\w+ +\w+ +(\d+) ([0-9a-f]+):([0-9a-f]+):(\d+) /gm

/** Who has a flock on `path`, in words: `process 4242`. Undefined if the kernel does not say. */
export async function describeLockHolders(path: string): Promise<string | undefined> {
  const pids = await findLockHolders(path).catch(() => [])
  const names = pids.map((pid) =>
    pid === process.pid ? `this process (${pid})` : `process ${pid}`,
  )
  return names.length > 0 ? names.join(' and ') : undefined
}

async function findLockHolders(path: string): Promise<number[]> {
  const { dev, ino } = await stat(path, { bigint: true })
  const locks = [...(await readFile('/proc/locks', 'utf8')).matchAll(FLOCK_LINE)]
    .filter(([, pid, , , inode]) => inode === String(ino) && pid !== '0')
    .map(([, pid, major, minor]) => ({
      pid: Number(pid),
      device: `${Number(`0x${major}`)}:${Number(`0x${minor}`)}`,
    }))
  // On btrfs and overlayfs, stat names another device than /proc/locks does.
  const exact = locks.filter(({ device }) => device === formatDeviceNumber(dev))
  return [...new Set((exact.length > 0 ? exact : locks).map(({ pid }) => pid))]
}
