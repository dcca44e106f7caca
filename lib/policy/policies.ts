import { greedy } from './cleaning/greedy.js'
import type { CleaningPolicy } from './cleaning/policy.js'
import { leveled } from './compaction/leveled.js'
import type { CompactionPolicy } from './compaction/policy.js'
import { sweep } from './compaction/sweep.js'
import type { PlacementPolicy } from './placement/policy.js'
import { streams } from './placement/streams.js'

export interface Policies {
  readonly compaction: CompactionPolicy
  readonly placement: PlacementPolicy
  readonly cleaning: CleaningPolicy
}

export const COMPACTION_POLICIES = { sweep, leveled: leveled() } satisfies Record<
  string,
  CompactionPolicy
>
export const PLACEMENT_POLICIES = { streams } satisfies Record<string, PlacementPolicy>
export const CLEANING_POLICIES = { greedy } satisfies Record<string, CleaningPolicy>

export const DEFAULT_POLICIES: Policies = {
  compaction: sweep,
  placement: streams,
  cleaning: greedy,
}
