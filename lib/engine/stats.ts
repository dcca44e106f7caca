import { deadBytesIn, type Zone, type ZoneUse } from '../model/zone.js'
import type { Engine } from './engine.js'
import type { HealthState } from './health.js'
import type { ByteCounts } from './manifest/edit.js'
import type { Tier } from './zones/tier.js'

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
  /** As `bytes`, since the store was made. A crash loses the counts since the last flush. */
  lifetime: Stats['bytes']
  /**
   * `live` is in tables, `reclaimable` is dead and awaits a reset, and `free` is what puts can still
   * take. The rest of `capacity` is held back. Without a zone count, the disk is the real limit.
   */
  space: { capacity: number; live: number; reclaimable: number; free: number }
  /**
   * `cause` says why the store takes no writes, and is null while it does. `failures` counts the times
   * that it stopped taking them, and `recoveries` those that it began again.
   */
  health: { state: HealthState; cause: string | null; failures: number; recoveries: number }
  /** Times when writers had to stop. `pacedMs` also counts the short delays that prevent that. */
  stalls: { count: number; totalMs: number; maxMs: number; pacedMs: number }
  /** `finishedBytes` is capacity that was given up by finishing zones early. */
  zones: { resets: number; resetsWithoutCopy: number; finishedBytes: number }
  jobs: { flushes: number; compactions: number; cleanings: number; manifestRollovers: number }
  cache: { hits: number; misses: number; used: number }
  flashCache: { hits: number; misses: number; used: number }
  /** The store's own, then its tiers. `bytes`, `space` and `zones` above are their sums. */
  devices: {
    location: string
    capacity: number
    live: number
    reclaimable: number
    written: number
  }[]
  /** `probes` are filters that were asked, and `passes` those that led to a table being searched. */
  bloom: { lookups: number; probes: number; passes: number }
  levels: { runs: number; tables: number; bytes: number }[]
}

export interface ZoneInfo {
  /** Its position in `stats().devices`. */
  device: number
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
  const { shop } = engine.scheduler
  const { account } = shop
  const { state, refusal, failures, recoveries } = engine.health
  const reads = engine.store.readStats()
  return {
    bytes: withTotal(engine.journal.countWritten()),
    lifetime: withTotal(engine.journal.lifetime),
    space: {
      capacity: account.rawCapacity,
      live: account.liveBytes,
      reclaimable: account.deadBytes,
      free: Math.floor(engine.admission.free),
    },
    health: { state, cause: refusal?.message ?? null, failures, recoveries },
    stalls: { ...engine.events.stalls, pacedMs: engine.writer.pacer.pacedMs },
    zones: {
      resets: shop.sum(({ writer }) => writer.resets),
      resetsWithoutCopy: shop.sum(({ writer }) => writer.resetsWithoutCopy),
      finishedBytes: shop.sum(({ writer }) => writer.finishedBytes),
    },
    jobs: { ...engine.events.jobs, manifestRollovers: engine.journal.manifest.rollovers },
    cache: { hits: reads.cacheHits, misses: reads.cacheMisses, used: reads.cacheUsed },
    flashCache: { hits: reads.flashHits, misses: reads.flashMisses, used: reads.flashUsed },
    devices: shop.tiers.map((tier) => ({
      location: engine.devices.get(tier.zones.device).location,
      capacity: tier.zones.rawCapacity,
      live: tier.zones.liveBytes,
      reclaimable: tier.zones.deadBytes,
      written: engine.devices
        .get(tier.zones.device)
        .native.bytesWritten()
        .reduce((sum, bytes) => sum + bytes),
    })),
    bloom: { lookups: reads.lookups, probes: reads.filterProbes, passes: reads.tableReads },
    levels: shop.ledger.tree.levels.map(({ runs, bytes }) => ({
      runs: runs.length,
      tables: runs.reduce((count, run) => count + run.tables.length, 0),
      bytes,
    })),
  }
}

function withTotal({ user, ...written }: ByteCounts): Stats['bytes'] {
  return { user, ...written, device: Object.values(written).reduce((sum, bytes) => sum + bytes) }
}

/** Of a growable device, the zones up to the last that was ever used. */
export function zonesOf(engine: Engine): ZoneInfo[] {
  engine.log.countWritten()
  return engine.scheduler.shop.tiers.flatMap(zonesOfTier)
}

function zonesOfTier({ zones }: Tier, device: number): ZoneInfo[] {
  const length = zones.geometry.growable ? zones.all.length : zones.geometry.zones
  return Array.from({ length }, (_, id) => {
    const zone = zones.get(id)
    const { capacity, written, resets } = zone
    return {
      device,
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
