import { checkBoolean, checkFields, checkInteger } from '../checks.js'
import { badOption } from '../errors.js'
import type { Layout } from './layout.js'
import { parseQuery } from './query.js'
import type { Request } from './row-scan.js'
import type { SelectOptions, TransactionOption, UpsertOptions } from './types.js'

export interface CallOptions extends TransactionOption {
  readonly sync: boolean
  readonly timestamp: number | undefined
  readonly ttl: number
}

/** The options that each method takes. */
export const OPTIONS = {
  read: ['transaction'],
  increment: ['transaction', 'sync'],
  delete: ['transaction', 'sync', 'timestamp'],
  upsert: ['transaction', 'sync', 'timestamp', 'ttl'],
  select: ['transaction', 'columns', 'limit', 'reverse', 'after'],
} as const

const DEFAULTS: CallOptions = {
  transaction: undefined,
  sync: false,
  timestamp: undefined,
  ttl: Infinity,
}

export function checkCallOptions(given: unknown, allowed: readonly string[]): CallOptions {
  if (given === undefined) return DEFAULTS
  const {
    transaction,
    sync,
    timestamp,
    ttl = Infinity,
  } = checkFields('options', given, allowed) as UpsertOptions
  if (
    transaction !== undefined &&
    !(typeof transaction?.put === 'function' && !('transaction' in transaction))
  )
    throw badOption('transaction', 'what transaction() gives to its callback', transaction)
  if (transaction && sync) throw badOption('sync', 'given to transaction() instead', sync)
  if (!(typeof ttl === 'number' && ttl > 0))
    throw badOption('ttl', 'a number of milliseconds above 0, or Infinity', ttl)
  return {
    transaction,
    sync: checkBoolean('sync', sync),
    timestamp: checkInteger('timestamp', timestamp, 0, Number.MAX_SAFE_INTEGER),
    ttl,
  }
}

/** `options` must have passed `checkCallOptions`. */
export function checkRequest(layout: Layout, query: unknown, options: SelectOptions = {}): Request {
  const { columns, limit = Infinity, reverse, after } = options
  if (columns !== undefined && !Array.isArray(columns))
    throw badOption('columns', 'an array of names', columns)
  if (limit !== Infinity) checkInteger('limit', limit, 0, Number.MAX_SAFE_INTEGER)
  if (after !== undefined && typeof after !== 'string')
    throw badOption('after', "an earlier selection's cursor", after)
  return {
    conditions: parseQuery(layout, query, false),
    columns: columns && Array.from(columns, (name) => layout.column(name).name),
    limit,
    reverse: checkBoolean('reverse', reverse),
    after,
  }
}
