// Finds tables without the manifest, and decides which of them the store needs.
import { addon, LATEST, type NativeDevice, type NativeStore, packChange } from '../../addon.js'
import type { Device } from '../../device/device.js'
import { ANCHOR_ZONES } from '../../engine/zones/budget.js'
import { bySmallest, type Extent, keyAfter, type Table } from '../../model/table.js'
import { MiB } from '../../model/units.js'
import { assembleTables, type Candidate, missingTable } from './assemble-tables.js'
import { PageMap } from './page-map.js'
import { type FoundValueFile, searchValueFiles } from './search-value-files.js'
import { versionsIn } from './table-layout.js'

const CACHE_SIZE = 64 * MiB
const MAX_SAMPLES = 1024

/**
 * The devices are in the order of their numbers, and the first has no native store yet. Dead tables
 * that are still whole are found too. A table that is needed but not whole comes back damaged, so
 * that repair goes on to rebuild it and to name the keys that it lacks.
 */
export async function searchTables(
  devices: readonly Device[],
): Promise<{ tables: Table[]; valueFiles: FoundValueFile[] }> {
  const valueFiles: FoundValueFile[] = []
  const { native } = devices[0] as Device
  const candidates: Candidate[] = []
  /** Bytes that may hold live entries, and that no table can name. */
  const unknown: Extent[] = []
  for (const [number, device] of devices.entries()) {
    const map = await PageMap.scan(device, number)
    for (const found of await searchValueFiles(map, native)) valueFiles.push(found)
    for (const candidate of await assembleTables(map, native)) candidates.push(candidate)
    const unreadable = map.extentsOf(map.unreadablePages())
    unknown.push(...unreadable.filter(({ zone }) => zone >= ANCHOR_ZONES).slice(0, 1))
  }

  // Checksums tie a table to its id, so of several with one id only one can be kept: the newest.
  candidates.sort((a, b) => b.table.largestSequence - a.table.largestSequence)
  const tables = new Map<number, Table>()
  for (const { table, findings } of candidates)
    if (findings.problems.length === 0 && !tables.has(table.id)) tables.set(table.id, table)

  const whole = storeOf(native, intoRuns([...tables.values()]))
  for (const { table, isUnresolved } of candidates) {
    if (tables.get(table.id) === table) continue
    const isKept = tables.has(table.id)
    if (!(isUnresolved && !isKept) && !(await hasCurrentEntries(native, table, whole))) continue
    if (isKept) unknown.push(table.extents[0] as Extent)
    else tables.set(table.id, table)
  }
  const ids = [...candidates.map(({ table }) => table.id), ...valueFiles.map(({ file }) => file.id)]
  const unusedId = ids.reduce((most, id) => Math.max(most, id), 0) + 1
  if (unknown[0]) tables.set(unusedId, missingTable(unusedId, unknown[0]))
  return { tables: intoRuns([...tables.values()]), valueFiles }
}

function storeOf(native: NativeDevice, tables: readonly Table[]): NativeStore {
  const runs = new Map<number, Table[]>(tables.map(({ run }) => [run, []]))
  for (const table of tables) runs.get(table.run)?.push(table)
  const store = new addon.Store(native, CACHE_SIZE, 0, LATEST)
  store.install(packChange({ tables, runs: [...runs.values()] }))
  return store
}

/**
 * Tells the remains of a live table from those of a dead one, which any reset of a zone leaves
 * behind. Compaction has put a dead table's entries, or newer ones, into the tables in `whole`.
 */
async function hasCurrentEntries(
  native: NativeDevice,
  table: Table,
  whole: NativeStore,
): Promise<boolean> {
  const { rebuilt, bytes } = await native.examine(table, table.id)
  if (!rebuilt || !bytes) return false
  const stride = Math.ceil(rebuilt.entries / MAX_SAMPLES)
  let left = rebuilt.entries
  for (const { key, sequence, isDelete } of versionsIn(bytes, rebuilt.dataSize)) {
    if (--left % stride !== 0) continue
    const ranges = [{ lower: key, upper: keyAfter(key) }]
    if (await whole.changedLater(ranges, Math.max(0, sequence - 1))) continue
    // Compaction drops a delete once it has nothing to hide.
    if (!isDelete || (await whole.changedLater(ranges, 0))) return true
  }
  return false
}

/** As few runs as their overlaps allow. */
function intoRuns(tables: Table[]): Table[] {
  const firstRun = tables.reduce((most, { id }) => Math.max(most, id), 0) + 1
  const ends: string[] = []
  return tables.sort(bySmallest).map((table) => {
    const free = ends.findIndex((largest) => largest < table.smallest)
    const run = free < 0 ? ends.length : free
    ends[run] = table.largest
    return { ...table, run: firstRun + run }
  })
}
