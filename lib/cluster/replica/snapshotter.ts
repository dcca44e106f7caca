import { createHash, randomBytes } from 'node:crypto'
import { monotonicNow } from '../../timers.js'
import type { SnapshotList } from '../catalog.js'
import type { Wanted } from '../waiting.js'
import { Arbiter, type State } from './arbiter.js'
import type { PartitionStorage, Replica } from './replica.js'
import { SnapshotParts } from './snapshot-parts.js'

/** Snapshots are renewed, however little was logged, once the data has shrunk to this share. */
const SHRUNK = 1 / 4
const RETRY_MS = 10_000

export interface SnapshotterParts extends PartitionStorage {
  readonly replica: Replica
  readonly member: string
  readonly partSize: number
  /** The fewest bytes of log between two snapshots. */
  readonly interval: number
  readonly onFailure: (error: Error) => void
}

/**
 * Takes a partition's snapshots, and trims what the older one no longer needs. One is due when the log
 * has grown by the size of the last, so snapshots at most double what NATS writes. If two members take
 * one at once, the catalog accepts the first.
 */
export class Snapshotter {
  readonly #parts: SnapshotterParts
  #known: SnapshotList | undefined
  #askedFrom: number | undefined
  #running: Promise<void> | undefined
  #restsUntil = 0

  constructor(parts: SnapshotterParts) {
    this.#parts = parts
  }

  /** Has this member take one, due or not, unless the newest is its own and at `position` or later. */
  request(position: number): void {
    this.#askedFrom = position
    this.#restsUntil = 0
  }

  /** To be called now and then. Of a partition's holders, one is `inCharge`. */
  tick(inCharge: boolean): void {
    const { replica, onFailure } = this.#parts
    if (this.#running || !replica.isReady || monotonicNow() < this.#restsUntil) return
    if (!inCharge && this.#askedFrom === undefined) return
    const wanted = (): boolean => replica.isReady
    this.#running = this.#takeIfDue(wanted)
      .catch((error) => {
        this.#restsUntil = monotonicNow() + RETRY_MS
        if (wanted()) onFailure(error)
      })
      .finally(() => {
        this.#running = undefined
      })
  }

  /** Resolves soon after the replica has stopped. */
  async idle(): Promise<void> {
    await this.#running
  }

  async #takeIfDue(wanted: Wanted): Promise<void> {
    const { partition, catalog, snapshots, log, store, keys } = this.#parts
    const storeBytes = await store.db.approximateSize(keys.data.lower, keys.data.upper)
    if (this.#known && !this.#isDue(this.#known, storeBytes)) return
    this.#known = await catalog.snapshots(partition, wanted)
    if (!this.#known) return
    if (this.#isDue(this.#known, storeBytes))
      this.#known = await this.#take(this.#known, storeBytes, wanted)
    // Also after another's snapshot, since that member may have died before it came to this.
    const keepFrom = Math.min(...this.#known.snapshots.map((snapshot) => snapshot.keepFrom))
    if (this.#known.snapshots.length === 1) return
    await snapshots.removeOldParts(this.#known, wanted)
    await log.trim(keepFrom, wanted)
  }

  #isDue({ snapshots }: SnapshotList, storeBytes: number): boolean {
    const { replica, interval, member } = this.#parts
    const [newest] = snapshots
    if (newest.member === member && newest.position >= (this.#askedFrom ?? 0))
      this.#askedFrom = undefined
    const logged = replica.logBytes - newest.logBytes
    if (logged < 0) return false
    const isOversized = snapshots.some(
      (each) => each.bytes > interval && storeBytes < SHRUNK * each.storeBytes,
    )
    return (
      this.#askedFrom !== undefined || isOversized || logged >= Math.max(interval, newest.bytes)
    )
  }

  async #take(known: SnapshotList, storeBytes: number, wanted: Wanted): Promise<SnapshotList> {
    const { partition, catalog, snapshots, keys, replica, member, partSize } = this.#parts
    // One series has all of this member's attempts to follow the newest snapshot. So none is listed.
    const series = createHash('sha256').update(member).update(known.snapshots[0].id).digest('hex')
    const id = `${series.slice(0, 16)}.${randomBytes(8).toString('hex')}`
    const partsAfter = await snapshots.prepare(wanted)
    await snapshots.removeSeriesOf(id, wanted)
    const parts = new SnapshotParts(snapshots, id, wanted)
    const view = replica.view()
    try {
      const { position, checksum, logBytes, uploads } = (await Arbiter.stateIn(view, keys)) as State
      const saved = await parts.save(view, keys.all, partSize)
      await parts.check(saved.parts)
      const keepFrom = Math.min(position, ...Object.values(uploads).map(({ first }) => first))
      const places = { position, checksum, keepFrom, partsAfter }
      return await catalog.addSnapshot(
        partition,
        known,
        { id, member, ...places, ...saved, logBytes, storeBytes },
        wanted,
      )
    } finally {
      view.release()
    }
  }
}
