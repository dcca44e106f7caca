import { type Data, toKey } from '../model/data.js'
import type { KeyRange } from '../model/range.js'
import { keyAfter } from '../model/table.js'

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
