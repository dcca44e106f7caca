import type { Change } from './manifest/version-set.js'

/** What sharing and watching must hear of an engine. Only `recovered` may throw or reject. */
export interface EngineObserver {
  /** The log has been replayed, and no new write has been taken. */
  recovered(): Promise<void>
  /** A batch has gone into the memtable. */
  written(): void
  /** The writes up to this one are about to leave memory. */
  flushing(lastSequence: number): Promise<void>
  /** The tree has changed. */
  changed(change: Change): void
  /** That change is durable. What it has freed is released only after this. */
  persisted(change: Change): Promise<void>
  /** All calls have ended, and the lock is about to be released. */
  unlocking(): Promise<void>
}
