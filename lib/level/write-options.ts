import { checkBoolean } from '../checks.js'
import { now } from '../clock.js'
import type { Durability } from '../engine/write/writer.js'
import { badOption } from '../errors.js'
import type { WriteOptions } from './options.js'

export function durabilityOf({ sync, log }: WriteOptions): Durability {
  if (log === undefined || checkBoolean('log', log)) return sync ? 'synced' : 'logged'
  if (sync) throw badOption('sync', 'left out with log: false. Call flush() instead', sync)
  return 'unlogged'
}

export function checkTtl(ttl: unknown): number | undefined {
  if (ttl === undefined || (typeof ttl === 'number' && ttl > 0)) return ttl
  throw badOption('ttl', 'a number of milliseconds above 0, or Infinity', ttl)
}

/**
 * When an entry put now expires, in milliseconds since 1970, or Infinity. `usual` is the default
 * ttl.
 */
export function expiryOf(given: unknown, usual: number): number {
  const ttl = checkTtl(given) ?? usual
  return ttl === Infinity ? ttl : Math.min(now() + Math.ceil(ttl), Number.MAX_SAFE_INTEGER)
}
