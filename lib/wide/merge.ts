// Which versions of a row's cells count. The answer does not depend on their order of arrival.
import { PRESENCE, ROW_DELETE, type Version } from './format/row.js'
import type { Layout } from './layout.js'

function isLive({ value, expiry }: Version, now: number): boolean {
  return value !== undefined && expiry > now
}

/**
 * Sorts `versions`, and keeps those that can still be read or can still hide a late write. A
 * tombstone or an expired value hides all older versions of its cell. `deletedAt` is the timestamp
 * of the slice delete over the row, or NEVER.
 */
export function merge(
  versions: readonly Version[],
  { cells, schema }: Pick<Layout, 'cells' | 'schema'>,
  now: number,
  deletedAt: number,
): Version[] {
  const kept: Version[] = []
  if (versions.length === 0) return kept
  let hiddenUpTo = deletedAt
  let inCell = 0
  let hasTombstones = false
  for (const version of versions.toSorted((a, b) => compare(a, b, now))) {
    const { column, timestamp, expiry } = version
    if (column > PRESENCE && !cells[column]) continue
    const newer = kept.at(-1)?.column === column ? kept.at(-1) : undefined
    const lives = isLive(version, now)
    if (!newer) inCell = 0
    else if (newer.value === undefined) {
      // The newer tombstone does this one's work, and so must last as long.
      if (!lives && expiry > newer.expiry) kept[kept.length - 1] = { ...newer, expiry }
      continue
    } else if (newer.timestamp === timestamp) continue

    if (inCell >= (column === PRESENCE ? 1 : schema.versions)) continue
    if (lives && timestamp <= hiddenUpTo) continue
    if (column === ROW_DELETE) hiddenUpTo = Math.max(hiddenUpTo, timestamp)
    kept.push(lives ? version : { column, timestamp, value: undefined, expiry })
    hasTombstones ||= !lives
    inCell++
  }
  return hasTombstones ? kept.filter(({ expiry }) => expiry + schema.gracePeriod > now) : kept
}

/**
 * By column, then the winner first. Of equal timestamps that is a delete, then a value that
 * expires, then the greater value.
 */
function compare(a: Version, b: Version, now: number): number {
  if (a.column !== b.column) return a.column - b.column
  if (a.timestamp !== b.timestamp) return b.timestamp - a.timestamp
  const rank = (version: Version): number =>
    isLive(version, now) ? (version.expiry < Infinity ? 1 : 2) : 0
  if (rank(a) !== rank(b)) return rank(a) - rank(b)
  const [first = '', second = ''] = [a.value, b.value]
  if (first !== second) return first > second ? -1 : 1
  return a.expiry === b.expiry ? 0 : b.expiry - a.expiry
}

/** The newest version of each cell. `versions` are merged. */
export function newestOf(versions: readonly Version[]): Version[] {
  return versions.filter(({ column }, at) => at === 0 || versions[at - 1]?.column !== column)
}
