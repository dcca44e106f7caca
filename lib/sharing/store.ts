import type { Engine } from '../engine/engine.js'
import type { CopyOrder, CopyResult } from '../maintenance/copy-store.js'
import type { ChangeFeed } from './watch/feed.js'

/** What the public classes use of an engine. A follower offers the same. */
export type StoreEngine = Pick<
  Engine,
  | 'settings'
  | 'reader'
  | 'transactions'
  | 'isClosing'
  | 'scan'
  | 'write'
  | 'clear'
  | 'flush'
  | 'compactRange'
  | 'removeTier'
  | 'reclaim'
  | 'approximateSize'
  | 'stats'
  | 'listZones'
>

/** One opening of a store: as the holder of its lock, or as a follower. */
export interface OpenStore {
  readonly engine: StoreEngine
  readonly feed: ChangeFeed
  backup(order: CopyOrder): Promise<CopyResult>
  /** Always releases the store. It then rejects if acknowledged writes may be lost. */
  close(): Promise<void>
}
