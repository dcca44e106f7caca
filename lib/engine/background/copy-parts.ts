import type { Sizes } from '../../model/sizes.js'
import type { CleaningPolicy } from '../../policy/cleaning/policy.js'
import type { VersionSet } from '../manifest/version-set.js'
import type { AllocatorParts } from '../zones/allocator.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import type { Backend } from './backend.js'
import type { Committer } from './committer.js'

/** For the jobs that move tables and value files, and leave the tree as it is. */
export interface CopyParts extends AllocatorParts {
  readonly backend: Backend
  readonly versions: VersionSet
  /** Whether the store is under a repair that has yet to put its runs in order. */
  isUnordered?(): boolean
  readonly sizes: Sizes
  readonly zones: Pick<ZoneManager, 'pin' | 'sync' | 'release' | 'account'>
  readonly committer: Pick<Committer, 'commit'>
  readonly policies: AllocatorParts['policies'] & { readonly cleaning: CleaningPolicy }
}
