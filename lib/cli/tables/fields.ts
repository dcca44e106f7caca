// The fields of CSV and JSON records, in one form.
import type { ColumnType } from '../../wide/index.js'
import type { InputRecord } from '../import/records.js'
import { TEXT_FORMS } from './cell-text.js'

export interface Field {
  readonly name: string
  readonly line: number
  /** In its record, from 0. */
  readonly position: number
  /** A `cell` is from CSV, and does not say its type. A `literal` is a JSON number or boolean. */
  readonly kind: 'cell' | 'string' | 'literal' | 'nested' | 'null'
  /** As it stands in the file, so with its quotes if it is a JSON string. */
  readonly text: string
}

/** Empty cells are left out. */
export function fieldsOf(record: InputRecord): Field[] {
  const { names, line, format } = record
  const fields: Field[] = []
  for (const [position, name] of names.entries()) {
    const text = record.textAt(position)
    if (text !== '')
      fields.push({ name, line, position, text, kind: format === 'csv' ? 'cell' : kindOf(text) })
  }
  return fields
}

function kindOf(json: string): Field['kind'] {
  if (json[0] === '"') return 'string'
  if (json[0] === '{' || json[0] === '[') return 'nested'
  return json === 'null' ? 'null' : 'literal'
}

/** Whether the field says nothing, in a column of any type but string. */
export function isBlank({ kind, text }: Field): boolean {
  return kind === 'cell' && text.trim() === ''
}

/** Undefined if the field does not fit the type. */
export function valueAs({ kind, text }: Field, type: ColumnType): unknown {
  if (kind === 'null') return null
  if (type === 'json') return TEXT_FORMS.json.parse(text)
  if (kind === 'nested') return undefined
  return TEXT_FORMS[type].parse(kind === 'string' ? JSON.parse(text) : text)
}

export function quote({ kind, text }: Field): string {
  const shown = text.length > 40 ? `${text.slice(0, 40)}...` : text
  return kind === 'cell' ? `'${shown}'` : shown
}
