import { explainFailure } from '../../device/open-errors.js'
import type { Settings } from '../../engine/settings.js'
import { codeOf, notOpen, StoreError } from '../../errors.js'
import { monotonicNow, sleep } from '../../timers.js'
import type { SharingDirectory } from '../directory.js'
import { Owner } from '../owner/owner.js'
import { type Reply, type Request, unpackError } from '../protocol.js'
import { connectToOwner } from '../socket.js'
import { Connection, type ConnectionListener } from './connection.js'

const RETRY_MS = 10
/** However long they take on a busy machine, it makes so many before it gives up. */
const MIN_ATTEMPTS = 3
/** How long calls wait for an opener that has taken the lock between two owners, and does not share. */
const TAKEOVER_PATIENCE_MS = 10_000

export interface Place {
  readonly location: string
  readonly settings: Settings
  readonly directory: SharingDirectory
}

/**
 * Connects to the store's owner as a writer, or else becomes the owner. Rejects with LEVEL_LOCKED if
 * for `patienceMs` the lock is taken and nobody listens.
 */
export async function joinOrOwn(place: Place, patienceMs: number): Promise<Connection | Owner> {
  const { location, settings, directory } = place
  for (let [attempts, since] = [1, monotonicNow()]; ; attempts++) {
    const joined = await join(place)
    if (joined instanceof Connection) return joined
    if (joined === 'owner left') [attempts, since] = [1, monotonicNow()]
    try {
      return await Owner.open(location, settings, directory)
    } catch (error) {
      const isPatient = attempts < MIN_ATTEMPTS || monotonicNow() - since < patienceMs
      if (codeOf(error) !== 'LEVEL_LOCKED' || !isPatient) throw error
    }
    await sleep(RETRY_MS)
  }
}

async function join(place: Place): Promise<Connection | 'no owner' | 'owner left'> {
  const { location, settings, directory } = place
  try {
    const socket = await connectToOwner(directory)
    if (!socket) return 'no owner'
    const connection = new Connection(socket)
    return (await connection.greetAsWriter(settings, directory)) ? connection : 'owner left'
  } catch (error) {
    throw await explainFailure(error, location)
  }
}

/**
 * A follower's way to the owner, whoever that is at the time. When a writer loses its connection, it
 * tries for the lock. If it wins, it hosts the new owner and connects to that like any follower, so
 * its reads, snapshots and watchers go on undisturbed.
 */
export class Link {
  /** Undefined while there is none. */
  connection: Connection | undefined
  readonly #place: Place
  readonly #listener: ConnectionListener
  #connecting: Promise<Connection | undefined> | undefined
  #hosted: Owner | undefined
  #isClosing = false

  constructor(place: Place, listener: ConnectionListener) {
    this.#place = place
    this.#listener = listener
  }

  adopt(connection: Connection): void {
    this.connection = connection
    connection.listen({
      onFreed: (round) => this.#listener.onFreed(round),
      onWake: (sequence) => this.#listener.onWake(sequence),
      onClose: () => {
        this.connection = undefined
        this.#listener.onClose()
        if (!this.#isClosing && !this.#place.settings.readOnly) this.connect().catch(() => {})
      },
    })
  }

  /** For a follower that only reads, it resolves to nothing if no owner listens. */
  connect(): Promise<Connection | undefined> {
    if (this.connection) return Promise.resolve(this.connection)
    this.#connecting ??= this.#connect().finally(() => {
      this.#connecting = undefined
    })
    return this.#connecting
  }

  /** For a follower that only reads: tries again to find an owner that listens. */
  async lookForOwner(): Promise<void> {
    if (this.#place.settings.readOnly) await this.connect()
  }

  /** For a request that may be made twice. Each owner gets it, until one replies. */
  async request(request: Request): Promise<Reply> {
    for (;;) {
      if (this.#isClosing) throw notOpen()
      const reply = await (this.connection ?? (await this.connect()))?.request(request)
      if (reply?.error) throw unpackError(reply.error)
      if (reply) return reply
    }
  }

  /** Resolves to the function that ends the exclusion. */
  async excludeOthers(leaseMs: number): Promise<() => void> {
    await this.request({ type: 'exclude', leaseMs })
    return () => this.connection?.send({ type: 'admit' })
  }

  /** Pending requests fail. Rejects as the `close` of an owner that it hosts does. */
  async close(): Promise<void> {
    this.#isClosing = true
    await this.#connecting?.catch(() => {})
    this.connection?.close()
    await this.#hosted?.close()
  }

  /** The engine that writes the store, once this opener has taken over. */
  get hostedEngine(): Owner['engine'] | undefined {
    return this.#hosted?.engine
  }

  async #connect(): Promise<Connection | undefined> {
    const { settings, directory } = this.#place
    if (settings.readOnly) {
      // A user who may only read cannot connect, and does without.
      const socket = await connectToOwner(directory).catch(() => undefined)
      if (socket) this.adopt(new Connection(socket).greetAsReader())
      return this.connection
    }
    const connection = await this.#joinOrHost()
    this.adopt(connection)
    return connection
  }

  async #joinOrHost(): Promise<Connection> {
    const settings = { ...this.#place.settings, createIfMissing: false, errorIfExists: false }
    // A directory that was given as a relative path is the same one after a change of directory.
    const place = { ...this.#place, settings, location: this.#place.directory.location }
    const found = this.#hosted ?? (await joinOrOwn(place, TAKEOVER_PATIENCE_MS))
    if (found instanceof Connection) return found
    this.#hosted = found
    const joined = await join(place)
    if (joined instanceof Connection) return joined
    throw new StoreError(
      'LEVEL_IO_ERROR',
      `Could not reach the socket in ${place.directory.path}. Close the store, and open it again.`,
    )
  }
}
