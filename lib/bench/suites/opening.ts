import { closeSync, ftruncateSync, openSync } from 'node:fs'
import { join } from 'node:path'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { openDevice } from '../../device/open.js'
import { EMPTY_STORE } from '../../engine/manifest/edit.js'
import { Generation } from '../../engine/manifest/generation.js'
import { encodeRecord } from '../../engine/manifest/record.js'
import { FORMAT_VERSION } from '../../engine/manifest/superblock.js'
import type { Table } from '../../model/table.js'
import { LAST_LEVEL } from '../../model/tree.js'
import { GiB, MiB } from '../../model/units.js'
import type { Trial } from '../trial.js'

const TABLE_SIZE = 64 * MiB
const TABLES_PER_ZONE = GiB / TABLE_SIZE
const FIRST_ZONE = 2

/** Writes the manifest of a nearly full drive with `keys` tables. Their zones are sparse files. */
export async function fakeFullDrive({ options: { location, keys: count } }: Trial): Promise<void> {
  const usedZones = Math.ceil(count / TABLES_PER_ZONE)
  const emulator = { zones: Math.ceil(1.25 * usedZones) + 16, zoneSize: GiB }
  const access = { readOnly: false, createIfMissing: true, maxOpenFiles: 16, checkGeometry() {} }
  const device = await openDevice(location, { ...access, emulator })
  const keyOf = (number: number): string => String(number).padStart(16, '0')
  const tables = Array.from({ length: count }, (_, at): Table => {
    const zone = FIRST_ZONE + Math.floor(at / TABLES_PER_ZONE)
    const offset = (at % TABLES_PER_ZONE) * TABLE_SIZE
    return {
      ...{ id: 2 + at, level: LAST_LEVEL, run: 1, size: TABLE_SIZE, dataSize: TABLE_SIZE - MiB },
      ...{ trimmed: 0, entries: 500_000, deletes: 0, expiring: 0, firstExpiry: 0, lastExpiry: 0 },
      ...{ born: at, flushedAt: 2 ** 40, separatedBytes: 0 },
      ...{ smallestSequence: 1, largestSequence: 2 ** 37, purgedSequence: 2 ** 37 },
      ...{ smallest: keyOf(1e6 * at), largest: keyOf(1e6 * at + 999_999) },
      extents: [{ device: 0, zone, offset, length: TABLE_SIZE }],
    }
  })
  const { geometry } = device
  const superblock = {
    version: FORMAT_VERSION,
    uuid: '0'.repeat(32),
    generation: 0,
    sealedRecords: 0,
    anchors: [0, 1] as const,
    geometry,
    codec: 1 as const,
  }
  const snapshot = { ...EMPTY_STORE, nextId: count + 2, flushedSequence: 2 ** 37, tables }
  await new Generation(device, superblock).append(
    await encodeRecord([snapshot]),
    () => geometry.zones - 1,
  )
  device.native.close()
  for (let zone = FIRST_ZONE; zone < FIRST_ZONE + usedZones; zone++) {
    const file = openSync(join(location, `zone-${String(zone).padStart(6, '0')}`), 'w')
    ftruncateSync(file, GiB)
    closeSync(file)
  }
}

/** What it costs to open the store that `fakeFullDrive` left. No table is read. */
export async function opening(trial: Trial): Promise<void> {
  const delays = monitorEventLoopDelay({ resolution: 1 })
  const [cpu, memory] = [process.cpuUsage(), process.memoryUsage.rss()]
  delays.enable()
  await sleep(5)
  const start = performance.now()
  await trial.open()
  trial.record('open', performance.now() - start, 'ms')
  const { user, system } = process.cpuUsage(cpu)
  await sleep(5)
  trial.record('processor time', (user + system) / 1000, 'ms')
  trial.record('longest pause', delays.max / 1e6, 'ms')
  trial.record('peak memory', (1024 * process.resourceUsage().maxRSS - memory) / MiB, 'MiB')
  const tables = trial.own.stats().levels[LAST_LEVEL]?.tables
  if (tables !== trial.options.keys) throw new Error(`The store has ${tables} tables`)
}
