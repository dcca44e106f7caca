import type { Findings } from '../addon.js'
import type { Engine } from '../engine/engine.js'
import { openEngine } from '../engine/open.js'
import type { Settings } from '../engine/settings.js'
import { codeOf, messageOf } from '../errors.js'
import type { Extent, Table } from '../model/table.js'

export interface CheckResult {
  tables: number
  /** Every stored version, deletes too. */
  entries: number
  bytes: number
  /** None for a sound store. */
  problems: string[]
}

/** Verifies the manifest, the log, every table and the space accounts. It changes nothing. */
export async function checkStore(
  location: string,
  settings: Settings,
  onProgress?: (bytes: number, total: number) => void,
): Promise<CheckResult> {
  const result: CheckResult = { tables: 0, entries: 0, bytes: 0, problems: [] }
  let engine: Engine
  try {
    engine = await openEngine(location, { ...settings, readOnly: true })
  } catch (error) {
    if (codeOf(error) !== 'LEVEL_CORRUPTION') throw error
    return { ...result, problems: [withoutRemedy(messageOf(error))] }
  }
  try {
    const tables = engine.versions.tables()
    result.problems.push(...accountProblems(engine, tables))
    for (const table of tables) {
      result.problems.push(...problemsOf(table, await engine.devices.home.native.examine(table)))
      result.tables++
      result.entries += table.entries
      result.bytes += table.size
      onProgress?.(result.bytes, engine.zones.account.liveBytes)
    }
    return result
  } finally {
    await engine.close()
  }
}

export function problemsOf(table: Table, { problems, found }: Findings): string[] {
  if (problems.length > 0) return problems.map(withoutRemedy)
  const fields = [
    'entries',
    'deletes',
    'expiring',
    'smallestSequence',
    'largestSequence',
    'largest',
  ] as const
  const agrees =
    fields.every((field) => found[field] === table[field]) && found.smallest <= table.smallest
  return agrees ? [] : [`table ${table.id} is not as the manifest describes it`]
}

function accountProblems(
  { versions, zones }: Pick<Engine, 'versions' | 'zones'>,
  tables: readonly Table[],
): string[] {
  const problems = tables
    .filter(
      ({ id, run, largestSequence }) =>
        Math.max(id, run) >= versions.nextId || largestSequence > versions.flushedSequence,
    )
    .map(({ id }) => `table ${id} is newer than the manifest`)
  for (const zone of zones.tiers.flatMap((tier) => tier.zones.all)) {
    const extents: Extent[] = zone.tables
      .flatMap(({ extents }) => extents.filter((extent) => extent.zone === zone.id))
      .sort((a, b) => a.offset - b.offset)
    const overlap = extents.some(
      ({ offset, length }, at) => offset + length > (extents[at + 1]?.offset ?? zone.written),
    )
    if (overlap) problems.push(`extents overlap in zone ${zone.id}`)
  }
  return problems
}

function withoutRemedy(message: string): string {
  return /^The store is damaged: (.*)\. Restore/s.exec(message)?.[1] ?? message
}
