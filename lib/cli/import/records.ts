import { InputError } from './limits.js'

/** A row of a CSV file, or an object of a JSON file. It stays valid while more are read. */
export interface InputRecord {
  readonly format: 'csv' | 'json'
  /** Where it starts, from 1. */
  readonly line: number
  /** Of its fields, in order. All rows of a CSV file share one array. */
  readonly names: readonly string[]
  /** A field in UTF-8: the text of a cell, or the JSON of a value, with numbers as they were typed. */
  bytesAt(index: number): Buffer
  /** As `bytesAt`, decoded. */
  textAt(index: number): string
  /** All of it as one JSON object, in which cells are strings. Throws if that is too large a value. */
  toJson(): Buffer
}

/** Turns UTF-8, which comes in chunks cut between any two characters, into records. */
export interface RecordReader {
  /** The line that it has reached. */
  readonly line: number
  /** Returns the records that end in `chunk`. */
  push(chunk: Buffer): InputRecord[]
  end(): InputRecord[]
}

/**
 * The position of the name that is `wanted`, in any letter case unless that is ambiguous, or -1. Of
 * two equal names the last counts, as in JSON.
 */
export function findName(names: readonly string[], wanted: string, line: number): number {
  const exact = names.lastIndexOf(wanted)
  if (exact >= 0) return exact
  const folded = foldName(wanted)
  const like = names.filter((name) => foldName(name) === folded)
  if (new Set(like).size > 1)
    throw new InputError(line, `'${wanted}' could mean ${listNames(like)}. Give --key exactly`)
  return like[0] === undefined ? -1 : names.lastIndexOf(like[0])
}

/** Equal for names that people would take to be the same. */
export function foldName(name: string): string {
  return name.trim().toLowerCase().normalize()
}

/** For a message: the first few, in quotes. */
export function listNames(names: readonly string[]): string {
  const shown = names.slice(0, 12).map((name) => `'${name.slice(0, 40)}'`)
  return shown.join(', ') + (names.length > shown.length ? ' and more' : '')
}
