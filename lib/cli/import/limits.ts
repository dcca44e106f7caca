// What an input may hold. docs/command.md lists these too.
import { MAX_KEY_SIZE } from '../../model/data.js'
import { formatBytes, MiB } from '../../model/units.js'

export const MAX_SIZES = { key: MAX_KEY_SIZE, value: 256 * MiB } as const
/** A JSON record, or a row of an export. The largest value fits, in base64. */
export const MAX_RECORD_SIZE = 350 * MiB
/** Any other row of a CSV file. It is also what an unclosed quote can cost in memory. */
export const MAX_ROW_SIZE = 64 * MiB
/** A CSV file's header, and all that stands above it. */
export const MAX_HEADER_SIZE = 4 * MiB
/** The columns of a row, or the fields at the top of a JSON record. */
export const MAX_FIELDS = 100_000
/** The values in a JSON record, at any depth. */
export const MAX_ITEMS = 10_000_000
export const MAX_DEPTH = 1000

/** What is wrong with the input, and where. */
export class InputError extends Error {
  constructor(line: number, cause: string) {
    super(`line ${line}: ${cause}`)
  }
}

export function checkSize(role: keyof typeof MAX_SIZES, size: number, line: number): void {
  if (size > MAX_SIZES[role])
    throw new InputError(line, `a ${role} can be at most ${formatBytes(MAX_SIZES[role])}`)
}
