import type { NativeStore } from '../../addon.js'
import type { ReadSet } from './read-set.js'

/** A point in time that compaction keeps readable. */
export interface Snapshot {
  /** Unknown until the writes that were called before it have been applied. */
  sequence: number | undefined
  closed: boolean
  /** Resolves once the sequence is known, if it was not at first. */
  ready?: Promise<unknown> | undefined
  /** Only a transaction's snapshot has one. */
  reads?: ReadSet | undefined
}

/** Owns the set of open snapshots. A merge keeps every version that one of them can see. */
export class Snapshots {
  /** How many have been opened. */
  opened = 0
  readonly #store: NativeStore
  readonly #onClose: () => void
  readonly #open = new Set<Snapshot>()

  /** `onClose` is called for each snapshot that may have been keeping dead data alive. */
  constructor(store: NativeStore, onClose: () => void) {
    this.#store = store
    this.#onClose = onClose
  }

  /** Ascending. */
  sequences(): number[] {
    const sequences = new Set(Array.from(this.#open, ({ sequence }) => sequence as number))
    return [...sequences].sort((a, b) => a - b)
  }

  /** Fixes the snapshot at the present, unless that is done. */
  sequenceOf(snapshot: Snapshot): number {
    if (snapshot.sequence === undefined) {
      snapshot.sequence = this.#store.sequence()
      if (!snapshot.closed) this.#open.add(snapshot)
      this.opened++
    }
    return snapshot.sequence
  }

  close(snapshot: Snapshot): void {
    snapshot.closed = true
    if (this.#open.delete(snapshot) && snapshot.sequence !== this.#store.sequence()) this.#onClose()
  }

  /** To be called before the native store is closed, so that closing a snapshot later does not use it. */
  forgetAll(): void {
    this.#open.clear()
  }
}
