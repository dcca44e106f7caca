import { addon } from './addon.js'

/**
 * The system clock, in milliseconds since 1970. Reads and merges in the addon judge expiry by it, so
 * everything else must too: `Date` may have been replaced by a test runner.
 */
export function now(): number {
  return addon.now()
}
