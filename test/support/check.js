import { checkOptions } from '../../dist/level/check-options.js'
import { checkStore } from '../../dist/maintenance/check.js'

/** What `zone-level check` would find. */
export async function problemsIn(location, { tiers } = {}) {
  return (await checkStore(location, checkOptions({ tiers }))).problems
}
