// The owner's local socket. Connecting to it takes the permission to write the store's files. On
// Windows it is a named pipe, to which only the owner's user and administrators can write.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { mkdtemp, realpath, rename, rm, symlink } from 'node:fs/promises'
import { connect, createServer, type Server, type Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { basename, dirname, join } from 'node:path'
import { codeOf } from '../errors.js'
import { sleep } from '../timers.js'
import type { SharingDirectory } from './directory.js'

const SOCKET = 'socket'
const DRAFT = 'new-'
/** The shortest limit among the systems, in bytes. A longer path is cut without a word. */
const MAX_PATH = 100
const IS_WINDOWS = process.platform === 'win32'
const NOBODY_LISTENS = ['ENOENT', 'ENOTDIR', 'ECONNREFUSED', 'ECONNRESET', 'EPIPE']
const LISTEN_ATTEMPTS = 20

/** For the holder of the store's lock. Resolves to the function that stops it. */
export async function listen(
  directory: SharingDirectory,
  accept: (socket: Socket) => void,
): Promise<() => Promise<void>> {
  const server = createServer(accept).unref()
  // A connection that cannot be accepted is tried again by its follower.
  server.on('error', () => {})
  for (let attempt = 1; ; attempt++) {
    try {
      await (IS_WINDOWS ? listenAt(server, await pipeOf(directory)) : listenIn(server, directory))
      break
    } catch (error) {
      server.close()
      // A follower has removed the empty directory, or the last owner's pipe has yet to go.
      const mayPass = codeOf(error) === 'ENOENT' || codeOf(error) === 'EADDRINUSE'
      if (!mayPass || attempt === LISTEN_ATTEMPTS) throw error
      await sleep(10)
    }
  }
  return async () => {
    server.close()
    await directory.remove(SOCKET).catch(() => {})
  }
}

/** For the holder of the lock: removes what owners that were killed have left among `names`. */
export async function removeDeadSockets(
  directory: SharingDirectory,
  names: readonly string[],
): Promise<void> {
  for (const name of names.filter((name) => name === SOCKET || name.startsWith(DRAFT))) {
    await rm(directory.pathOf(name), { recursive: true, force: true }).catch(() => {})
  }
}

/** Resolves to nothing if no owner listens. */
export async function connectToOwner(directory: SharingDirectory): Promise<Socket | undefined> {
  try {
    if (IS_WINDOWS) return await connectTo(await pipeOf(directory))
    if (!directory.exists()) return undefined
    return await byShortPath(directory.pathOf(SOCKET), connectTo)
  } catch (error) {
    // The last means that the owner has very many connections yet to accept.
    if ([...NOBODY_LISTENS, 'EAGAIN'].includes(codeOf(error) as string)) return undefined
    throw error
  }
}

/** The socket gets its permissions in a private folder, before anyone can connect to it. */
async function listenIn(server: Server, directory: SharingDirectory): Promise<void> {
  directory.make()
  const folder = await mkdtemp(directory.pathOf(DRAFT))
  try {
    const draft = join(folder, SOCKET)
    await byShortPath(draft, (path) => listenAt(server, path))
    directory.protect(draft)
    await rename(draft, directory.pathOf(SOCKET))
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}

async function listenAt(server: Server, path: string): Promise<void> {
  // Without `exclusive`, a worker of node:cluster would have its primary listen.
  await once(server.listen({ path, exclusive: true }), 'listening')
}

async function connectTo(path: string): Promise<Socket> {
  const socket = connect(path)
  await once(socket, 'connect')
  return socket
}

/** Reaches a path that is too long for a socket by way of a passing link. */
async function byShortPath<T>(path: string, use: (path: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(path) <= MAX_PATH) return use(path)
  const parent = Buffer.byteLength(tmpdir()) <= MAX_PATH - 30 ? tmpdir() : '/tmp'
  const folder = await mkdtemp(join(parent, 'zone-level-'))
  try {
    await symlink(dirname(path), join(folder, 'to'))
    return await use(join(folder, 'to', basename(path)))
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}

async function pipeOf({ location }: SharingDirectory): Promise<string> {
  const name = createHash('sha256').update((await realpath(location)).toLowerCase())
  return `\\\\.\\pipe\\zone-level-${name.digest('hex').slice(0, 32)}`
}
