import { type Data, toKey } from '../model/data.js'
import type { KeyRange } from '../model/range.js'
import { keyAfter } from '../model/table.js'
import type { Codec } from './encoded.js'

/** Range options, once abstract-level has encoded them. */
export interface EncodedRange {
  gt?: Data
  gte?: Data
  lt?: Data
  lte?: Data
  reverse: boolean
  /** -1 for none. */
  limit: number
  snapshot?: unknown
}

/** `gte` and `lte` take precedence. */
export function rangeOf({
  gt,
  gte,
  lt,
  lte,
}: Pick<EncodedRange, 'gt' | 'gte' | 'lt' | 'lte'>): KeyRange {
  const lower = gte !== undefined ? toKey(gte) : gt !== undefined ? keyAfter(toKey(gt)) : ''
  const upper = lte !== undefined ? keyAfter(toKey(lte)) : lt !== undefined ? toKey(lt) : undefined
  return { lower, upper }
}

/** The range that `options` give within a sublevel, in the keys of the store. */
export function prefixedRange(keys: Codec, options: object, prefix: string): KeyRange {
  const bounds = Object.entries(options).filter(([name]) => /^[gl]te?$/.test(name))
  const { lower, upper } = rangeOf(
    Object.fromEntries(bounds.map(([name, key]) => [name, keys.encode(key)])),
  )
  const beyond = prefix
    ? prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1)
    : undefined
  return { lower: prefix + lower, upper: upper === undefined ? beyond : prefix + upper }
}
