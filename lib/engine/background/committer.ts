import type { TaskGroup } from '../../concurrency/task-group.js'
import type { Extent } from '../../model/table.js'
import type { Tree } from '../../model/tree.js'
import type { Change, VersionEdit, VersionSet } from '../manifest/version-set.js'
import type { ZoneManager } from '../zones/zone-manager.js'

export interface CommitterParts {
  readonly versions: VersionSet
  readonly zones: Pick<ZoneManager, 'account' | 'release'>
  readonly tasks: TaskGroup
  /** Shows readers the new tree at once. Resolves when none of them can still see what it removed. */
  publish?(change: Change, before: Tree, after: Tree): Promise<void>
  /** Makes a change durable in the manifest. */
  persist(change: Change): Promise<void>
}

/**
 * The only way in which the tree changes. It keeps the order that makes resetting a zone safe:
 *
 * 1. The new tables are durable. The job sees to that before it commits.
 * 2. The manifest's edit is durable, so no crash can bring back the old tables.
 * 3. The reads that began on the old tree have ended.
 * 4. Only then are the old extents released, which may reset their zones.
 */
export class Committer {
  /** The sequence number of the last write that is in a table which the manifest durably names. */
  durableSequence: number
  readonly #parts: CommitterParts
  readonly #unreleased = new Set<Extent>()

  constructor(parts: CommitterParts) {
    this.#parts = parts
    this.durableSequence = parts.versions.flushedSequence
  }

  /** Extents that have left the tree, but to which the manifest on the device may still refer. */
  get unreleased(): Extent[] {
    return [...this.#unreleased]
  }

  /** Changes the tree at once. Resolves when that is durable, and what it freed has been released. */
  commit(edit: VersionEdit): Promise<void> {
    return this.#commit(edit).released
  }

  /** As `commit`, but resolves once the change is durable. A slow reader then delays only the release. */
  commitAheadOfReaders(edit: VersionEdit): Promise<void> {
    return this.#commit(edit).durable
  }

  /** For recovery. Resolves after step 3, and what it freed stays unreleased. */
  async commitDespiteFailure(edit: VersionEdit): Promise<void> {
    const { durable, unread } = this.#apply(edit)
    await Promise.all([durable, unread])
  }

  #commit(edit: VersionEdit): Record<'durable' | 'released', Promise<void>> {
    const { tasks, zones } = this.#parts
    if (tasks.failure) {
      const failed = Promise.reject(tasks.failure)
      return { durable: failed, released: failed }
    }
    let durable: Promise<void> | undefined
    const release = async (): Promise<void> => {
      const applied = this.#apply(edit)
      durable = applied.durable
      await Promise.all([durable, applied.unread])
      zones.release(applied.freed.filter((extent) => this.#unreleased.delete(extent)))
    }
    const released = release()
    tasks.notify()
    tasks.track(released)
    return { durable: durable ?? released, released }
  }

  /** Changes the tree, and starts steps 2 and 3 side by side. */
  #apply(edit: VersionEdit): {
    freed: Extent[]
    durable: Promise<void>
    unread: Promise<void> | undefined
  } {
    const { versions, zones, publish, persist } = this.#parts
    const before = versions.tree
    const { change, freed } = versions.apply(edit)
    const { tree, flushedSequence } = versions
    for (const extent of freed) this.#unreleased.add(extent)
    const unread = publish?.(change, before, tree)
    const durable = persist(change).then(() => {
      this.durableSequence = Math.max(this.durableSequence, flushedSequence)
    })
    zones.account.budgetManifest()
    return { freed, durable, unread }
  }

  /** Step 4 for the commits that failed, once recovery has done steps 2 and 3 for them all. */
  confirm(): void {
    const freed = this.unreleased
    this.#unreleased.clear()
    this.durableSequence = this.#parts.versions.flushedSequence
    this.#parts.zones.release(freed)
  }
}
