// How the values of a wide table's columns are typed and shown.
import type { ColumnType } from '../../wide/index.js'
import { decodeText } from '../entries.js'

/** A leading zero or plus says that it is a code or a telephone number, whose form matters. */
const NUMBER = /^-?(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i
const INTEGER = /^-?(?:0|[1-9]\d{0,9999})$/
const DATE =
  /^((?:\d{4}|[-+]\d{6})-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?)(?:(?<=\.\d{3})0+)? ?(Z|[-+]\d\d(?::?\d\d)?)?)?$/i

interface TextForm {
  /** For messages. */
  readonly expected: string
  /** Undefined unless all that the text says fits the type. */
  parse(text: string): unknown
}

export const TEXT_FORMS: Readonly<Record<ColumnType, TextForm>> = {
  string: { expected: 'text', parse: (text) => text },
  number: { expected: 'a number such as -1234.5', parse: parseNumber },
  counter: {
    expected: 'a whole number',
    parse: (text) => (INTEGER.test(text.trim()) ? parseNumber(text) : undefined),
  },
  bigint: {
    expected: 'a whole number',
    parse: (text) => (INTEGER.test(text.trim()) ? BigInt(text) : undefined),
  },
  boolean: {
    expected: 'true or false',
    parse: (text) => (/^\s*(true|false)\s*$/i.test(text) ? /true/i.test(text) : undefined),
  },
  date: { expected: 'a date such as 2024-12-31 or 2024-12-31T23:59:00Z', parse: parseDate },
  bytes: { expected: 'base64', parse: (text) => decodeText(text.trim(), 'base64') },
  json: { expected: 'JSON with no whole number beyond 2^53', parse: parseJson },
}

function parseNumber(given: string): number | undefined {
  const text = given.trim()
  const number = Number(text)
  if (text === 'Infinity' || text === '-Infinity') return number
  if (!NUMBER.test(text) || !Number.isFinite(number)) return undefined
  const losesDigits = /^-?\d+$/.test(text) && !Number.isSafeInteger(number)
  return losesDigits ? undefined : number
}

/** A time without a zone is in UTC, so that a file means the same everywhere. */
function parseDate(text: string): Date | undefined {
  const [, day, time = '00:00', zone = 'Z'] = DATE.exec(text.trim()) ?? []
  // Date would take February 30 for a day in March.
  if (!day || !new Date(day).toJSON()?.startsWith(day)) return undefined
  const offset = /z/i.test(zone)
    ? 'Z'
    : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`
  const date = new Date(`${day}T${time}${offset}`)
  return Number.isNaN(date.getTime()) ? undefined : date
}

function parseJson(text: string): unknown {
  const exact = (_: string, value: unknown): unknown => {
    if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER)
      throw new RangeError()
    return value
  }
  try {
    return JSON.parse(text, /(?<![.\d])\d{16}/.test(text) ? exact : undefined)
  } catch {
    return undefined
  }
}

/** The inverse of `parse`. */
export function textOf(value: unknown, type: ColumnType): string {
  if (type === 'json') return JSON.stringify(value)
  if (type === 'bytes') return (value as Buffer).toString('base64')
  if (type === 'date') return (value as Date).toISOString().replace('T00:00:00.000Z', '')
  const isLarge = type === 'number' && Math.abs(value as number) > Number.MAX_SAFE_INTEGER
  return isLarge ? (value as number).toExponential() : String(value)
}

/** A bigint keeps its digits, and what JSON has no form for becomes a string. */
export function jsonOf(value: unknown, type: ColumnType): string {
  if (type === 'date') return JSON.stringify(value)
  const isQuoted =
    type === 'string' || type === 'bytes' || value === Infinity || value === -Infinity
  return isQuoted ? JSON.stringify(textOf(value, type)) : textOf(value, type)
}
