import type { Socket } from 'node:net'
import type { Change } from '../../engine/manifest/version-set.js'
import type { WritableEngine } from '../../engine/writable-engine.js'
import { startTimer, type Timer } from '../../timers.js'
import type { SharingDirectory } from '../directory.js'
import { listen } from '../socket.js'
import { FollowerPins, type Freed } from './pins.js'
import { Session } from './session.js'

/** How long freed extents are kept for a follower that has asked the owner to listen. */
const GRACE_MS = 3000

/**
 * The owner's socket and its sessions. It listens for as long as the owner has the lock, so that
 * others can tell an owner that is opening or closing from one that does not share.
 */
export class Server {
  readonly #directory: SharingDirectory
  readonly #sessions = new Set<Session>()
  /** Connections that came while it was not serving. */
  readonly #waiting = new Set<Socket>()
  #stopListening: (() => Promise<void>) | undefined
  #engine: WritableEngine | undefined
  #purgedSequence = 0
  /** Are handed on to each follower that connects. */
  #gracePins: FollowerPins | undefined
  #graceTimer: Timer | undefined

  private constructor(directory: SharingDirectory) {
    this.#directory = directory
  }

  static async listen(directory: SharingDirectory): Promise<Server> {
    const server = new Server(directory)
    server.#stopListening = await listen(directory, (socket) => server.#accept(socket))
    return server
  }

  serve(engine: WritableEngine): void {
    const { tasks, zones, versions } = engine
    this.#engine = engine
    this.#purgedSequence = versions.flushedSequence
    // No follower may be the reason why a write waits or fails.
    tasks.subscribe(() => {
      const needsSpace = zones.waitingJobs > 0 || zones.tiers.some(({ draining }) => draining)
      if (needsSpace || tasks.failure) for (const pins of this.#allPins()) pins.releaseAll()
    })
    for (const socket of this.#waiting) if (this.#waiting.delete(socket)) this.#accept(socket)
  }

  /** Pins what is freed from now on, for a follower that has yet to connect. */
  expectFollower(): void {
    if (!this.#engine) return
    this.#gracePins ??= new FollowerPins(this.#engine.zones, () => {})
    this.#graceTimer?.cancel()
    this.#graceTimer = startTimer(() => this.#endGrace(), GRACE_MS, { ref: false })
  }

  written(): void {
    for (const session of this.#sessions) session.written()
  }

  changed({ removed, removedFiles, retired }: Change): void {
    const sequences = [
      ...removed.map((table) => table.largestSequence),
      ...removedFiles.flatMap((file) => (file.holds === 'values' ? [] : file.lastSequence)),
      ...retired.map((range) => range.sequence),
    ]
    this.#purgedSequence = sequences.reduce((a, b) => Math.max(a, b), this.#purgedSequence)
  }

  pin(freed: readonly Freed[]): void {
    if (this.#engine) for (const pins of this.#allPins()) pins.add(freed)
  }

  /** Takes no more requests. */
  stop(): void {
    this.#engine = undefined
    this.#endGrace()
    for (const session of this.#sessions) session.stop()
  }

  async close(): Promise<void> {
    await this.#stopListening?.()
    for (const socket of this.#waiting) socket.destroy()
    await Promise.all(Array.from(this.#sessions, (session) => session.end()))
  }

  #accept(socket: Socket): void {
    socket.unref()
    if (!this.#engine) {
      this.#waiting.add(socket)
      socket.on('error', () => {}).on('close', () => this.#waiting.delete(socket))
      return
    }
    const session = new Session(socket, {
      engine: this.#engine,
      directory: this.#directory,
      purgedSequence: () => this.#purgedSequence,
      onEnd: () => this.#sessions.delete(session),
    })
    this.#sessions.add(session)
    session.pins.add(this.#gracePins?.pinned ?? [])
  }

  #allPins(): FollowerPins[] {
    const all = [...this.#sessions].flatMap(({ isServing, pins }) => (isServing ? pins : []))
    return this.#gracePins ? [...all, this.#gracePins] : all
  }

  #endGrace(): void {
    this.#gracePins?.releaseAll()
    this.#gracePins = undefined
  }
}
