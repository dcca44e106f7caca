import {
  chmodSync,
  chownSync,
  closeSync,
  constants,
  existsSync,
  lstatSync,
  mkdirSync,
  openSync,
  type Stats,
  statSync,
} from 'node:fs'
import { readdir, rmdir, stat, unlink } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { defaultRingDirectories } from '../device/device-rings.js'
import { SHARING_DIRECTORY } from '../device/emulator-directory.js'
import { GEOMETRY_FILE } from '../device/geometry-file.js'
import { unlessMissing } from '../device/location.js'
import { listMounts } from '../device/mounts.js'
import { codeOf, StoreError } from '../errors.js'

const { O_CREAT, O_EXCL, O_RDWR } = constants

/**
 * Where a store's openers meet: it holds the owner's socket, the receipts of forwarded writes and the
 * history of changes. It lies in the store's directory, or beside a block device's ring, and exists
 * only while it holds something. All in it gets the permissions of the store's own files.
 */
export class SharingDirectory {
  readonly path: string
  /** The store's directory or device. */
  readonly location: string
  readonly #isOfDevice: boolean

  private constructor(path: string, location: string, isOfDevice: boolean) {
    this.path = path
    this.location = location
    this.#isOfDevice = isOfDevice
  }

  static async of(given: string, ringDirectory: string | undefined): Promise<SharingDirectory> {
    const location = resolve(given)
    const status = await stat(location).catch(() => undefined)
    if (!status?.isBlockDevice())
      return new SharingDirectory(join(location, SHARING_DIRECTORY), location, false)
    const parent = ringDirectory ?? defaultRingDirectories(await listMounts())[0]
    return new SharingDirectory(join(parent, `${SHARING_DIRECTORY}-${status.rdev}`), location, true)
  }

  /** False for a directory in which the first opener has yet to make the store. */
  get hasStore(): boolean {
    return this.#isOfDevice || existsSync(join(this.location, GEOMETRY_FILE))
  }

  pathOf(name: string): string {
    return join(this.path, name)
  }

  /** Whether it is there. One that others could have put in a shared folder does not count. */
  exists(): boolean {
    const own = lstatSync(this.path, { throwIfNoEntry: false })
    if (!own?.isDirectory()) return false
    return !this.#isOfDevice || comesFromWriter(own, statSync(this.location))
  }

  async list(): Promise<string[]> {
    return (this.exists() && (await unlessMissing(readdir(this.path)))) || []
  }

  make(): void {
    try {
      mkdirSync(this.path, 0o700)
      const model = statSync(this.location)
      const mode = this.#isOfDevice
        ? (model.mode & 0o666) | ((model.mode & 0o444) >> 2)
        : model.mode
      copyPermissions(this.path, model, mode & 0o2777)
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error
    }
    if (this.exists()) return
    throw new StoreError(
      'LEVEL_IO_ERROR',
      `${this.path} is not a folder that only the store's writers can change. Remove it.`,
    )
  }

  /** Makes a file that must not exist, and returns its descriptor. */
  create(name: string): number {
    this.make()
    const descriptor = openSync(this.pathOf(name), O_RDWR | O_CREAT | O_EXCL, 0o600)
    try {
      this.protect(this.pathOf(name))
      return descriptor
    } catch (error) {
      closeSync(descriptor)
      throw error
    }
  }

  /** Gives a new file or socket the permissions of the store. */
  protect(path: string): void {
    const model = statSync(this.#isOfDevice ? this.location : join(this.location, GEOMETRY_FILE))
    copyPermissions(path, model, model.mode & 0o666)
  }

  async remove(name: string): Promise<void> {
    await unlessMissing(unlink(this.pathOf(name)))
  }

  async removeIfEmpty(): Promise<void> {
    await rmdir(this.path).catch(() => {})
  }
}

/** As far as this user may give a file away, and the file system keeps permissions at all. */
function copyPermissions(path: string, { uid, gid }: Stats, mode: number): void {
  const succeeds = (change: () => void): boolean => {
    try {
      change()
      return true
    } catch {
      return false
    }
  }
  const hasGroup = [uid, -1].some((owner) => succeeds(() => chownSync(path, owner, gid)))
  // Under another group, its members are others to the store.
  const forGroup = hasGroup ? mode & 0o070 : (mode & 0o007) << 3
  succeeds(() => chmodSync(path, (mode & ~0o070) | forGroup | 0o600))
}

function comesFromWriter(folder: Stats, device: Stats): boolean {
  if (device.mode & 0o002) return true
  const groupWrites = folder.gid === device.gid && (device.mode & 0o020) !== 0
  const ownerWrites = groupWrites || [0, device.uid, process.geteuid?.()].includes(folder.uid)
  return ownerWrites && (folder.mode & (groupWrites ? 0o002 : 0o022)) === 0
}
