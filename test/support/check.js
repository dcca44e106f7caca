import { checkStore } from '../../dist/engine/repair/check.js'
import { checkOptions } from '../../dist/level/check-options.js'

/** What `zone-level check` would find. */
export async function problemsIn(location, { tiers } = {}) {
  return (await checkStore(location, checkOptions({ tiers }))).problems
}
