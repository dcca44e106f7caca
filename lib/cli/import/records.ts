export type Data = string | Buffer

export interface Put {
  readonly type: 'put'
  readonly key: Data
  readonly value: Data
}

/** Turns text, which comes in pieces cut anywhere, into entries. Each method adds to `out`. */
export interface RecordParser {
  push(text: string, out: Put[]): void
  end(out: Put[]): void | Promise<void>
}

/** What is wrong with the input, and where. */
export class InputError extends Error {
  constructor(line: number, cause: string) {
    super(`line ${line}: ${cause}`)
  }
}

const MAX_KEY_SIZE = 64 * 1024
/** One line or record. It is also what an unclosed quote can cost in memory. */
export const MAX_RECORD_SIZE = 400 * 2 ** 20
const MAX_VALUE_SIZE = 256 * 2 ** 20

export function checkedPut(key: Data, value: Data, line: number): Put {
  const exceeds = (data: Data, limit: number): boolean =>
    data.length > limit / 3 && Buffer.byteLength(data) > limit
  if (exceeds(key, MAX_KEY_SIZE)) throw new InputError(line, 'a key can be at most 64 KiB')
  if (exceeds(value, MAX_VALUE_SIZE)) throw new InputError(line, 'a value can be at most 256 MiB')
  return { type: 'put', key, value }
}

/** The position of the one name that is `wanted`, in any letter case unless that is ambiguous. */
export function findName(names: readonly string[], wanted: string, line: number): number {
  if (names.includes(wanted)) return names.indexOf(wanted)
  const isLike = (name: string): boolean =>
    name.trim().toLowerCase() === wanted.trim().toLowerCase()
  const like = names.filter(isLike)
  if (like.length > 1)
    throw new InputError(
      line,
      `'${wanted}' could mean '${like.join("' or '")}'. Give --key exactly`,
    )
  return names.findIndex(isLike)
}

export function countLines(text: string, end = text.length): number {
  let count = 0
  for (let at = text.indexOf('\n'); at >= 0 && at < end; at = text.indexOf('\n', at + 1)) count++
  return count
}
