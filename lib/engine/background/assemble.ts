import { Semaphore } from '../../concurrency/semaphore.js'
import { Committer, type CommitterParts } from './committer.js'
import { PolicyInputs } from './policy-inputs.js'
import { Scheduler, type SchedulerParts } from './scheduler.js'

/** What an open store, a backup's target and the simulator each bring. */
export type BackgroundParts = Omit<SchedulerParts, 'committer' | 'policyInputs' | 'processors'> &
  Pick<CommitterParts, 'publish' | 'persist'>

export interface Background {
  readonly scheduler: Scheduler
  readonly committer: Committer
  readonly policyInputs: PolicyInputs
}

/** Makes the parts that change the tree. */
export function assembleBackground(parts: BackgroundParts): Background {
  const committer = new Committer(parts)
  const policyInputs = new PolicyInputs(parts)
  const processors = new Semaphore(parts.backend.threads)
  const scheduler = new Scheduler({ ...parts, committer, policyInputs, processors })
  return { scheduler, committer, policyInputs }
}
