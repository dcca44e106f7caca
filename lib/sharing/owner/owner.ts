import { existsSync } from 'node:fs'
import { explainFailure } from '../../device/open-errors.js'
import type { Engine } from '../../engine/engine.js'
import type { Change } from '../../engine/manifest/version-set.js'
import type { Mounted } from '../../engine/mount/mount.js'
import { type OpeningObserver, openEngine } from '../../engine/open.js'
import type { Settings } from '../../engine/settings.js'
import { WritableEngine } from '../../engine/writable-engine.js'
import { type CopyOrder, type CopyResult, copyStore } from '../../maintenance/copy-store.js'
import type { SharingDirectory } from '../directory.js'
import { LISTEN_REQUEST } from '../protocol.js'
import { Receipts } from '../receipts.js'
import { removeDeadSockets } from '../socket.js'
import type { OpenStore } from '../store.js'
import { ChangeFeed } from '../watch/feed.js'
import { History, HistoryWriter } from '../watch/history.js'
import { freedBy } from './pins.js'
import { Server } from './server.js'

/**
 * An opening that holds the store's lock. It ties the engine to the change feed, the history and the
 * followers. One that is not shared, followed or watched listens on nothing, and makes no file.
 */
export class Owner implements OpenStore, OpeningObserver {
  // These two are set while it opens.
  engine!: Engine
  feed!: ChangeFeed
  readonly #settings: Settings
  readonly #directory: SharingDirectory
  /** What the last owner left in the directory. */
  #names: string[] = []
  #history: HistoryWriter | undefined
  #sequenceOffset: () => number = () => 0
  #server: Server | undefined
  #listening: Promise<void> | undefined

  private constructor(settings: Settings, directory: SharingDirectory) {
    this.#settings = settings
    this.#directory = directory
  }

  static async open(
    location: string,
    settings: Settings,
    directory: SharingDirectory,
  ): Promise<Owner> {
    const owner = new Owner(settings, directory)
    const engine = await openEngine(location, settings, owner)
    owner.#server?.serve(engine as WritableEngine)
    return owner
  }

  backup(order: CopyOrder): Promise<CopyResult> {
    const { engine } = this
    return engine.order.run(() => engine.reader.calls.track(copyStore(engine, order)))
  }

  close(): Promise<void> {
    this.feed.close()
    this.#server?.stop()
    return this.engine.close()
  }

  // The rest is for the engine.

  locked(): Promise<void> {
    const { readOnly, sharing } = this.#settings
    return this.#explained(async () => {
      if (readOnly) return
      this.#names = await this.#directory.list()
      await removeDeadSockets(this.#directory, this.#names)
      if (sharing === 'nobody') return
      this.#server = await Server.listen(this.#directory).catch((error) => {
        // Programs pass this by habit, also where there can be no socket. Other threads are then refused.
        if (sharing === 'threads') return undefined
        throw error
      })
    })
  }

  async assembled(engine: Engine, mounted: Mounted): Promise<void> {
    const { store, versions, order, uuid } = engine
    const { readOnly, sharing, watchHistory } = this.#settings
    const manifest = engine instanceof WritableEngine ? engine.manifest : mounted.manifest
    const history = new History(this.#directory, uuid)
    this.engine = engine
    this.#sequenceOffset = () => manifest.log.sequenceOffset
    this.feed = new ChangeFeed({
      ...{ store, history, isShared: sharing !== 'nobody', sequenceOffset: this.#sequenceOffset },
      flushedSequence: () => versions.flushedSequence,
      inTurn: (call) => order.run(call),
    })
    if (!readOnly) {
      this.#history = await this.#explained(() =>
        HistoryWriter.open(history, this.#names, watchHistory, versions.flushedSequence),
      )
    }
    if (readOnly || this.#history) this.feed.startListing()
  }

  recovered(): Promise<void> {
    const sequence = this.engine.store.sequence()
    return this.#explained(() => Receipts.settleAll(this.#directory, this.#names, sequence))
  }

  written(): void {
    this.feed.notify()
    this.#server?.written()
  }

  async flushing(last: number): Promise<void> {
    const { store, metrics } = this.engine
    await this.#history
      ?.append(store, { last, offset: this.#sequenceOffset() })
      .catch((error) => metrics.failed(error))
    this.feed.retain(last)
  }

  changed(change: Change): void {
    this.#server?.changed(change)
  }

  async persisted(change: Change): Promise<void> {
    const freed = freedBy(change)
    if (freed.length === 0 || this.engine.isClosing) return
    if (existsSync(this.#directory.pathOf(LISTEN_REQUEST))) {
      this.#listening ??= this.#listenOnRequest()
    }
    await this.#listening
    this.#server?.pin(freed)
  }

  async unlocking(): Promise<void> {
    await this.#listening
    await this.#server?.close()
    if (this.#server || this.#names.length > 0) await this.#directory.removeIfEmpty()
  }

  /** A follower that it fails to hear only goes without pins. */
  async #listenOnRequest(): Promise<void> {
    await this.#directory.remove(LISTEN_REQUEST).catch(() => {})
    if (!this.#server) {
      this.#server = await Server.listen(this.#directory).catch(() => undefined)
      if (!this.engine.isClosing) this.#server?.serve(this.engine as WritableEngine)
    }
    this.#server?.expectFollower()
    this.#listening = undefined
  }

  #explained<T>(work: () => Promise<T>): Promise<T> {
    return work().catch(async (error) => {
      throw await explainFailure(error, this.#directory.path)
    })
  }
}
