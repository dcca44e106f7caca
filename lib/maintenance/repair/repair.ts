// Repair goes in steps, each of which ends in a durable manifest and destroys nothing before that:
// find a manifest, rebuild damaged tables, salvage the log. So it can always be run again.

import type { NativeDevice } from '../../addon.js'
import { openDevice } from '../../device/open.js'
import { RangeCompaction } from '../../engine/background/range-compaction.js'
import { type Manifest, readManifest } from '../../engine/manifest/read.js'
import { DeviceSet } from '../../engine/mount/device-set.js'
import { type FoundStore, mount, refuseUnlessWhole } from '../../engine/mount/mount.js'
import type { Settings } from '../../engine/settings.js'
import { WritableEngine } from '../../engine/writable-engine.js'
import { checkGeometry } from '../../engine/zones/budget.js'
import { codeOf } from '../../errors.js'
import { MAX_KEY_SIZE } from '../../model/data.js'
import { ALL_KEYS, type Bounds, type KeyRange, uniteRanges } from '../../model/range.js'
import { type Key, keyAfter, type Table } from '../../model/table.js'
import { emptied, type ValueFile } from '../../model/value-file.js'
import { NO_COMPACTION } from '../../policy/policies.js'
import { problemsOf } from '../check.js'
import { OfflineStore } from '../offline-store.js'
import { passOverDamage } from './damage.js'
import { mendGeometryFile } from './geometry.js'
import { recountValues } from './recount-values.js'
import { replaceManifest } from './replace-manifest.js'

/** What `ZoneLevel.repair()` did, and what it could not save. */
export interface RepairResult {
  /**
   * Key ranges in which keys may be missing, or may have gone back to an older value. Both ends are
   * included. A range with no known start has an empty `gte`, and one with no known end has the
   * greatest key, 64 KiB of 0xff, as its `lte`.
   */
  lost: { gte: Buffer; lte: Buffer }[]
  /** Whether some of the last writes before a crash, to any keys, were in a damaged part of the log. */
  lostRecentWrites: boolean
  /**
   * Where the manifest, which lists the store's tables, came from. If it and its spare copy are
   * both lost, it is rebuilt by searching the zones for tables, and deleted keys may come back.
   */
  manifest: 'sound' | 'from its spare copy' | 'from the tables'
  /** How many damaged tables and value files were replaced with what could still be read of them. */
  rebuiltTables: number
}

const WIDEST_BOUNDS: Bounds = { smallest: '', largest: '\xff'.repeat(MAX_KEY_SIZE) }

export async function repairStore(location: string, given: Settings): Promise<RepairResult> {
  const policies = { ...given.policies, compaction: NO_COMPACTION }
  const settings = { ...given, policies, createIfMissing: false }
  const withDevices = async <T>(step: (devices: DeviceSet) => Promise<T>): Promise<T> => {
    const devices = new DeviceSet(await openDevice(location, { ...settings, checkGeometry }))
    return step(devices).finally(() => devices.close())
  }

  await mendGeometryFile(location)
  let source: RepairResult['manifest'] = 'sound'
  let tables = await withDevices((devices) => mendTables(devices, settings))
  if (!tables) {
    source = await withDevices((devices) => replaceManifest(devices, settings))
    tables = (await withDevices((devices) => mendTables(devices, settings))) as Mended
  }
  if (tables.isUnordered) source = 'from the tables'
  const { whole, lostKeys } = await withDevices((devices) =>
    reopen(devices, settings, source === 'from the tables'),
  ).catch(async (error) => {
    if (codeOf(error) !== 'LEVEL_CORRUPTION') throw error
    return { ...(await withDevices((devices) => reopen(devices, settings, true))), whole: false }
  })
  return {
    lost: unite([...tables.lost, ...lostKeys.map((key) => ({ smallest: key, largest: key }))]),
    lostRecentWrites: !whole,
    manifest: source,
    rebuiltTables: tables.count,
  }
}

interface Mended {
  readonly lost: Bounds[]
  readonly count: number
  readonly isUnordered: boolean
}

async function findStore({ home }: DeviceSet): Promise<FoundStore | undefined> {
  const reports = await home.report()
  const manifest = await readManifest(home, reports).catch((error) => {
    if (codeOf(error) === 'ZONE_FORMAT') throw error
    return passOverDamage(error)
  })
  return manifest ? { manifest, reports } : undefined
}

/** Resolves to nothing, having changed nothing, if there is no manifest to trust. */
async function mendTables(devices: DeviceSet, settings: Settings): Promise<Mended | undefined> {
  const found = await findStore(devices)
  if (!found) return undefined
  const { manifest } = found
  const isUnordered = manifest.origin.condition === 'being repaired'
  if (!isUnordered) refuseUnlessWhole(devices.home.location, manifest.origin)
  await devices.openTiers(manifest.generation.superblock.uuid, manifest.tiers, settings)
  const { native } = devices.home
  const damaged: Table[] = []
  for (const table of manifest.tables.values()) {
    if (problemsOf(table, await native.examine(table)).length > 0) damaged.push(table)
  }
  const damagedFiles: ValueFile[] = []
  for (const file of manifest.files.values()) {
    if (file.size === 0) continue
    // A file that the log wrote has bytes that no value needs, whose loss reading would not show.
    const isCut = whatIsLeft(file, devices, found).size < file.size
    if (isCut || (await native.examineValues(file)).problems.length > 0) damagedFiles.push(file)
  }
  const count = damaged.length + damagedFiles.length
  if (count === 0) return { lost: [], count: 0, isUnordered }
  // Its lost last edit may have replaced those tables with others.
  if (manifest.generation.torn) return undefined

  const mounted = await mount(
    devices,
    { ...found, manifest: withWhatIsLeft(damaged, damagedFiles, devices, found) },
    settings,
  )
  // A snapshot also leaves out the tables of which nothing is left, which an edit could not name.
  const store = new OfflineStore(mounted, settings, 'snapshot')
  const lost: Mended['lost'] = []
  const put: Table[] = []
  const putFiles: ValueFile[] = []
  try {
    for (const table of damaged) {
      const { rebuilt, bytes, lost: gaps } = await native.examine(table, store.versions.newId())
      // Of a table that was found by searching, only the bounds of what can be read are known.
      const bounds = isUnordered ? WIDEST_BOUNDS : table
      lost.push(...gaps.flatMap((gap) => within(bounds, gap)))
      if (!rebuilt || !bytes) continue
      put.push(
        await store.write({ ...table, ...rebuilt, trimmed: 0, bases: [] }, (from, length) =>
          bytes.subarray(from, from + length),
        ),
      )
    }
    for (const file of damagedFiles) {
      const rebuilt = await rebuildValueFile(store, native, file)
      // Lost values are found by their entries later. A lost range delete may have hidden any key.
      if (file.holds === 'range deletes' && rebuilt.records < file.records) lost.push(WIDEST_BOUNDS)
      if (file.holds === 'values' || rebuilt.size > 0) putFiles.push(rebuilt)
    }
    await store.zones.sync([...put, ...putFiles].flatMap(({ extents }) => extents))
    const [remove, removeFiles] = [damaged.map(({ id }) => id), damagedFiles.map(({ id }) => id)]
    await store.commit({ put, remove, putFiles, removeFiles })
  } finally {
    await store.drained()
  }
  return { lost, count, isUnordered }
}

async function rebuildValueFile(
  store: OfflineStore,
  native: NativeDevice,
  file: ValueFile,
): Promise<ValueFile> {
  const { rebuilt, bytes } = await native.examineValues(file, store.versions.newId())
  if (!rebuilt || !bytes) return emptied(file, store.versions.newId())
  const { firstSequence, lastSequence } = file
  const copy = { ...file, ...rebuilt, firstSequence, lastSequence, isFromLog: false }
  return store.write(copy, (from, length) => bytes.subarray(from, from + length))
}

function whatIsLeft<T extends Table | ValueFile>(
  stored: T,
  devices: DeviceSet,
  { reports }: FoundStore,
): T {
  const extents = stored.extents.flatMap((extent) => {
    const zones = devices.tiers.find(({ number }) => number === extent.device)?.reports ?? reports
    const length = Math.min(extent.length, (zones[extent.zone]?.written ?? 0) - extent.offset)
    return length > 0 ? { ...extent, length } : []
  })
  return { ...stored, extents, size: extents.reduce((sum, { length }) => sum + length, 0) }
}

/** The damaged tables keep what the devices still have of them, so that it is not reset too soon. */
function withWhatIsLeft(
  damaged: readonly Table[],
  damagedFiles: readonly ValueFile[],
  devices: DeviceSet,
  found: FoundStore,
): Manifest {
  const left = <T extends Table | ValueFile>(stored: T): T => whatIsLeft(stored, devices, found)
  const { manifest } = found
  const [tables, files] = [new Map(manifest.tables), new Map(manifest.files)]
  for (const table of damaged.map(left)) {
    if (table.size > 0) tables.set(table.id, table)
    else tables.delete(table.id)
  }
  for (const file of damagedFiles) files.set(file.id, left(file))
  return { ...manifest, tables, files }
}

/** Opens the store and closes it, which moves the log into tables. Resolves to whether that was whole, and to the keys that had lost their values. */
async function reopen(
  devices: DeviceSet,
  settings: Settings,
  salvageLog: boolean,
): Promise<{ whole: boolean; lostKeys: Key[] }> {
  const found = (await findStore(devices)) as FoundStore
  const mounted = await mount(devices, found, settings)
  const engine = new WritableEngine(mounted, settings)
  engine.garbage.stop()
  const whole = await engine.start(mounted, salvageLog)
  try {
    const { manifest, scheduler, store } = engine
    engine.health.assertWritable()
    if (manifest.origin.condition === 'being repaired') {
      // The tables that were found are in no order. A merge goes by sequence numbers alone.
      await scheduler.compactRange(new RangeCompaction(ALL_KEYS, store.sequence(), () => true))
    }
    const lostKeys = await recountValues(engine)
    manifest.origin = { ...manifest.origin, condition: 'whole' }
    await manifest.record()
    return { whole, lostKeys }
  } finally {
    await engine.close()
  }
}

function within(table: Bounds, { lower, upper }: KeyRange): Mended['lost'] {
  const smallest = lower > table.smallest ? lower : table.smallest
  const largest =
    upper !== undefined && upper < keyAfter(table.largest) ? upper.slice(0, -1) : table.largest
  return smallest <= largest ? [{ smallest, largest }] : []
}

function unite(ranges: Mended['lost']): RepairResult['lost'] {
  return uniteRanges(ranges).map(({ smallest, largest }) => ({
    gte: Buffer.from(smallest, 'latin1'),
    lte: Buffer.from(largest, 'latin1'),
  }))
}
