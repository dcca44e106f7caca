export type { EmulatorOptions } from './device/device.js'
export type { CopyProgress, CopyResult } from './engine/copy/copy.js'
export type { FormatOptions } from './engine/format.js'
export type { RepairResult } from './engine/repair/repair.js'
export type { Stats, ZoneInfo } from './engine/stats.js'
export { type GovernorOptions, type GovernorStats, IoGovernor } from './level/io-governor.js'
export type { DatabaseOptions, OpenOptions } from './level/options.js'
export type { Transaction, TransactionOptions } from './level/transaction.js'
export { type Tuple, type TuplePart, tuple } from './level/tuple.js'
export {
  type BackupOptions,
  type RepairOptions,
  type RestoreOptions,
  ZoneLevel,
} from './level/zone-level.js'
export type { History } from './model/history.js'
export type { Extent, Key, NewTable, Table } from './model/table.js'
export type { Level, Run, Tree } from './model/tree.js'
export type { Zone } from './model/zone.js'
export type { CleaningContext, CleaningPolicy } from './policy/cleaning/policy.js'
export type { Compaction, CompactionContext, CompactionPolicy } from './policy/compaction/policy.js'
export type { Placement, PlacementContext, PlacementPolicy } from './policy/placement/policy.js'
