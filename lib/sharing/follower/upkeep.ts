import { closeSync } from 'node:fs'
import type { NativeStore } from '../../addon.js'
import { monotonicNow, startTimer, type Timer } from '../../timers.js'
import type { SharingDirectory } from '../directory.js'
import { LISTEN_REQUEST } from '../protocol.js'
import type { ChangeFeed } from '../watch/feed.js'
import type { ConnectionListener } from './connection.js'
import type { Link } from './link.js'
import type { FollowerReader } from './reader.js'
import type { Replica } from './replica.js'

const TICK_MS = 250
/** For this long after a read it keeps up with the log, so that the next has little to wait for. */
const KEEP_UP_MS = 10_000
/** How often it looks for writes on behalf of watchers, if no owner will tell it of them. */
const POLL_MS = 1

export interface UpkeepParts {
  readonly store: Pick<NativeStore, 'sequence'>
  readonly replica: Replica
  readonly reader: FollowerReader
  readonly feed: ChangeFeed
  readonly directory: SharingDirectory
  link(): Link
}

/**
 * What a follower does between its calls: it follows the manifest, so that the owner can reuse space,
 * and follows the log for watchers. A failure here is left for the next read to report.
 */
export class Upkeep implements ConnectionListener {
  readonly #parts: UpkeepParts
  #timer: Timer | undefined
  #readAt = -Infinity
  #hasAskedToListen = false
  /** When it last did, if the owner has not been heard from since. */
  #askedAt = -Infinity
  #round = 0
  /** The last write that the owner has told of. */
  #toldSequence = 0
  #wake: (() => void) | undefined
  #ticking: Promise<void> | undefined
  #pumping: Promise<void> | undefined
  #isStopped = false

  constructor(parts: UpkeepParts) {
    this.#parts = parts
  }

  start(): void {
    const tick = (): void => {
      this.#ticking = this.#tick()
        .catch(() => {})
        .then(() => (this.#isStopped ? undefined : this.start()))
    }
    this.#timer = startTimer(tick, TICK_MS, { ref: false })
  }

  async stop(): Promise<void> {
    const { directory } = this.#parts
    this.#isStopped = true
    this.#timer?.cancel()
    this.#wake?.()
    await Promise.all([this.#ticking, this.#pumping])
    if (!this.#hasAskedToListen) return
    await directory.remove(LISTEN_REQUEST).catch(() => {})
    await directory.removeIfEmpty()
  }

  /** Asks a writer that is not shared to listen, so that it can pin what snapshots need. */
  askForPins(): void {
    const { link, replica, directory } = this.#parts
    if (link().connection || monotonicNow() - this.#askedAt < TICK_MS) return
    replica.catchUp()
    if (replica.installed.log.ended) return
    this.#askedAt = monotonicNow()
    try {
      closeSync(directory.create(LISTEN_REQUEST))
      this.#hasAskedToListen = true
    } catch {
      // It has been asked already, or this user may only read.
    }
    // The writer looks for the request after each edit, so it pins all that later edits free.
    replica.distrust()
  }

  /** Tells the owner which of the files that it has freed are still needed. */
  reportHoldings(): void {
    const { link, replica } = this.#parts
    link().connection?.send({ type: 'keep', round: this.#round, ids: replica.holdings.heldIds() })
  }

  serveWatchers(): void {
    this.#pumping ??= this.#pump().catch((error) => {
      this.#pumping = undefined
      this.#parts.feed.fail(error)
    })
  }

  onFreed(round: number): void {
    if (this.#isStopped) return
    try {
      this.#parts.replica.refreshTree()
    } catch {
      // A tree that it cannot follow is no reason to pin more.
    }
    this.#round = round
    this.reportHoldings()
  }

  onWake(sequence: number): void {
    this.#toldSequence = sequence
    this.#wake?.()
  }

  onClose(): void {
    this.#round = this.#toldSequence = 0
    this.#wake?.()
  }

  async #tick(): Promise<void> {
    const { replica, reader, link } = this.#parts
    if (reader.wasUsed) this.#readAt = monotonicNow()
    reader.wasUsed = false
    await link().lookForOwner()
    if (replica.holdings.isHolding || reader.snapshots.sequences().length > 0) this.askForPins()
    replica.refreshTree()
    if (monotonicNow() - this.#readAt < KEEP_UP_MS) await replica.catchUpInTurns()
    this.#wake?.()
  }

  /** It goes on however slow the watchers are, since the owner does not keep its log for long. */
  async #pump(): Promise<void> {
    const { store, replica, feed, link } = this.#parts
    do {
      await replica.catchUpInTurns(() => feed.notify())
      feed.notify()
      if (this.#isStopped) break
      const { connection } = link()
      const sequence = store.sequence()
      // A write that the owner has told of may still be on its way to the ring.
      const mustPoll = !connection || this.#toldSequence > sequence
      await new Promise<void>((resolve) => {
        this.#wake = resolve
        if (mustPoll) startTimer(resolve, POLL_MS, { ref: false })
        else connection.send({ type: 'wait', sequence })
      })
    } while (feed.isWatched && !this.#isStopped)
    this.#pumping = undefined
  }
}
