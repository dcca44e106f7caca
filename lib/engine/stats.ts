import { IoClass } from '../addon.js'
import { deadBytesIn, type Zone, type ZoneUse } from '../model/zone.js'
import type { Engine } from './engine.js'

/** Sizes are in bytes. Counts run from when the store was opened. */
export interface Stats {
  /** `user` is keys plus values as given. The others were written to the device, padding included. */
  bytes: {
    user: number
    log: number
    flush: number
    compaction: number
    cleaning: number
    metadata: number
    device: number
  }
  /**
   * `live` is in tables, `reclaimable` is dead and awaits a reset, and `free` is what puts can still
   * take. The rest of `capacity` is held back. Without a zone count, the disk is the real limit.
   */
  space: { capacity: number; live: number; reclaimable: number; free: number }
  /** Times when writers had to stop. `pacedMs` also counts the short delays that prevent that. */
  stalls: { count: number; totalMs: number; maxMs: number; pacedMs: number }
  /** `finishedBytes` is capacity that was given up by finishing zones early. */
  zones: { resets: number; resetsWithoutCopy: number; finishedBytes: number }
  jobs: { flushes: number; compactions: number; cleanings: number; manifestRollovers: number }
  cache: { hits: number; misses: number; used: number }
  /** `probes` are filters that were asked, and `passes` those that led to a table being searched. */
  bloom: { lookups: number; probes: number; passes: number }
  levels: { runs: number; tables: number; bytes: number }[]
}

export interface ZoneInfo {
  id: number
  state: Zone['state']
  /** Null for a zone that holds nothing. */
  holds: ZoneUse | null
  /** The levels that have tables here. */
  levels: number[]
  capacity: number
  written: number
  live: number
  /** Over the life of the store. */
  resets: number
}

export function statsOf(engine: Engine): Stats {
  const { zones, writer, ledger, sizes } = engine.scheduler.shop
  const written = engine.device.native.bytesWritten()
  const bytes = (ioClass: IoClass): number => written[ioClass] as number
  const reads = engine.store.readStats()
  return {
    bytes: {
      user: engine.writer.userBytes,
      log: bytes(IoClass.log),
      flush: bytes(IoClass.flush),
      compaction: bytes(IoClass.compaction),
      cleaning: bytes(IoClass.cleaning),
      metadata: bytes(IoClass.metadata),
      device: written.reduce((sum, count) => sum + count, 0),
    },
    space: {
      capacity: zones.usableCount * sizes.zoneCapacity,
      live: zones.liveBytes,
      reclaimable: zones.deadBytes,
      free: Math.floor(engine.admission.free),
    },
    stalls: { ...engine.events.stalls, pacedMs: engine.writer.pacer.pacedMs },
    zones: {
      resets: writer.resets,
      resetsWithoutCopy: writer.resetsWithoutCopy,
      finishedBytes: writer.finishedBytes,
    },
    jobs: { ...engine.events.jobs, manifestRollovers: engine.journal.manifest.rollovers },
    cache: { hits: reads.cacheHits, misses: reads.cacheMisses, used: reads.cacheUsed },
    bloom: { lookups: reads.lookups, probes: reads.filterProbes, passes: reads.tableReads },
    levels: ledger.tree.levels.map(({ runs, bytes }) => ({
      runs: runs.length,
      tables: runs.reduce((count, run) => count + run.tables.length, 0),
      bytes,
    })),
  }
}

/** Of a growable device, the zones up to the last that was ever used. */
export function zonesOf(engine: Engine): ZoneInfo[] {
  const { zones } = engine.scheduler.shop
  engine.log.countWritten()
  const length = zones.geometry.growable ? zones.all.length : zones.geometry.zones
  return Array.from({ length }, (_, id) => {
    const zone = zones.get(id)
    const { capacity, written, resets } = zone
    return {
      id,
      state: zone.state === 'open' && written === 0 ? 'empty' : zone.state,
      holds: zone.use ?? null,
      levels: [...new Set(zone.tables.map(({ level }) => level))].sort(),
      capacity,
      written,
      live: zone.use ? written - deadBytesIn(zone) : 0,
      resets,
    }
  })
}
