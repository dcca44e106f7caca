import type { NativeStore } from '../../addon.js'

/** A point in time that compaction keeps readable. */
export interface Snapshot {
  /** Unknown until the writes that were called before it have been applied. */
  sequence: number | undefined
  closed: boolean
}

export class Snapshots {
  readonly #store: NativeStore
  readonly #onClose: () => void
  readonly #open = new Set<Snapshot>()

  /** `onClose` hears of each that may have been holding on to dead data. */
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
    }
    return snapshot.sequence
  }

  close(snapshot: Snapshot): void {
    snapshot.closed = true
    if (this.#open.delete(snapshot) && snapshot.sequence !== this.#store.sequence()) this.#onClose()
  }
}
