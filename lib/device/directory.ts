import { open, readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import type { NativeDevice } from '../addon.js'
import { unlessMissing } from './location.js'
import { withSpareDescriptor } from './native-device.js'

/** Read access to a directory, either by its path or through the descriptor of an open emulator. */
export interface Directory {
  /** For messages. */
  readonly path: string
  list(): Promise<string[]>
  /** The file's first bytes; none if it is not a regular file, and undefined if it is missing. */
  read(name: string, length: number): Promise<Buffer | undefined>
}

/** Whatever is at `path` at each call. A missing directory is empty. */
export function directoryAt(path: string): Directory {
  return {
    path,
    list: async () => (await unlessMissing(withSpareDescriptor(() => readdir(path)))) ?? [],
    read: (name, length) => unlessMissing(readStart(join(path, name), length)),
  }
}

/** The directory that `native` opened at `path`, wherever it is now. */
export function lockedDirectory(native: NativeDevice, path: string): Directory {
  return {
    path,
    list: () => native.listFiles(),
    read: (name, length) => native.readFile(name, 0, length),
  }
}

async function readStart(path: string, length: number): Promise<Buffer> {
  // Opening a pipe would wait for ever.
  if (!(await stat(path)).isFile()) return Buffer.alloc(0)
  const file = await withSpareDescriptor(() => open(path))
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length)).finally(() => file.close())
  return buffer.subarray(0, bytesRead)
}
