import { deferring } from '../../dist/governor/deferring.js'
import { IoGovernor } from '../../dist/index.js'
import { checkPolicies } from '../../dist/level/check-policies.js'
import { NO_DEFERRAL } from '../../dist/policy/pacing/deferral.js'

/**
 * Adds a governor, and puts compaction off from the start. A store that is soon killed would not live
 * to see its governor declare a shortage.
 */
export function inShortage(options) {
  const tenant = { isShort: true, deferral: NO_DEFERRAL }
  return {
    ...options,
    governor: new IoGovernor({ iops: 5000 }),
    compaction: deferring(checkPolicies(options).compaction, tenant),
  }
}
