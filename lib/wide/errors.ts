import { isDate, isUint8Array } from 'node:util/types'
import { type ErrorCode, StoreError } from '../errors.js'

/** An error whose message starts with the name of the table. */
export function tableError(code: ErrorCode, table: string, message: string): StoreError {
  return new StoreError(code, `Table ${show(table)}: ${message}`)
}

/** A row that an index cannot take. */
export class IndexError extends StoreError {
  /** The index's name. */
  readonly index: string

  constructor(code: ErrorCode, message: string, index: string) {
    super(code, message)
    this.index = index
  }
}

const MAX_SHOWN = 60

/** A value or a name as a message gives it. */
export function show(value: unknown): string {
  if (typeof value === 'string')
    return `'${value.length > MAX_SHOWN ? `${value.slice(0, MAX_SHOWN)}…` : value}'`
  if (typeof value === 'bigint') return `${value.toString().slice(0, MAX_SHOWN)}n`
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return String(value)
  if (isDate(value)) return value.toJSON() ?? 'an invalid Date'
  if (isUint8Array(value)) return `${value.length} bytes`
  return Array.isArray(value) ? 'an array' : 'an object'
}

export function showAll(names: readonly unknown[]): string {
  return names.map(show).join(', ')
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}
