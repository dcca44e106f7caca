// How a volume is shared out, after "Calcspar: A Contract-Aware LSM Store for Cloud Storage with Low
// Latency Spikes" and FlexEngine's two levels of admission. The governor asks again every tick.
import type { Shortage } from './deferral.js'

/** What a volume allows all the stores under one `IoGovernor` together. */
export interface Limits {
  /**
   * I/Os a second. An I/O counts once for each 256 KiB. A flush of the device's cache counts as one.
   * Default: no limit.
   */
  iops?: number | undefined
  /** Bytes read plus bytes written, a second. Default: no limit. */
  bytesPerSecond?: number | undefined
}

/** One store's own limits under an `IoGovernor`. */
export interface Quota {
  /** Bytes a second that the store's reads may fetch from the volume. Default: no limit. */
  readBytesPerSecond?: number | undefined
  /** Bytes of keys plus values a second that it takes. Faster writes wait. Default: no limit. */
  writeBytesPerSecond?: number | undefined
}

/** One store's recent past. A load is a share of what the limits allow. */
export interface Demand {
  readonly quota: Quota
  readonly foregroundLoad: number
  readonly backgroundLoad: number
  /** Keys plus values a second. */
  readonly writeRate: number
  /** As `CompactionPolicy.debt`. */
  readonly debt: number
  /** A caller waits for its background work, or it has run out of space. */
  readonly isAwaited: boolean
}

/**
 * How the governor admits one class of a store's I/O. Each I/O spends tokens from the volume's
 * budget.
 */
export interface Rule {
  /** Of the I/Os that wait, those with the lowest rank go first. */
  readonly rank: number
  /** The class runs only while this share of the tokens is unspent, which saves them for others. */
  readonly floor: number
  /** An I/O that has waited this long goes before all others, so that no class starves. */
  readonly patienceMs: number
  /** The store's own allowance that it counts against: 0 for reads, 1 for background work. */
  readonly bucket?: 0 | 1
}

export type Traffic =
  | 'read'
  | 'log'
  | 'metadata'
  | 'flush'
  | 'cleaning'
  | 'compaction'
  | 'middleCompaction'
  | 'deepCompaction'
  | 'prefetch'

/** How the governor treats one store until the next tick. */
export interface Terms {
  readonly rules: Record<Traffic, Rule>
  /** Bytes a second for each allowance; 0 for no limit. */
  readonly rates: [number, number]
}

/** The decision for one tick. `terms` has an entry for each store, in the order of the demands. */
export interface Verdict {
  readonly terms: Terms[]
  readonly shortage: Shortage
  /** Whether tokens are going spare. If not, the cache takes only what is read. */
  readonly mayPrefetch: boolean
}

/** Background bytes, read and written, that one byte of writes may cost. */
const AMPLIFICATION = 30
const MIN_BACKGROUND_RATE = 2 ** 21
const BUSY = 0.85
const FOREGROUND_SHORTAGE = 0.5
const SEVERE_SHORTAGE = 0.75

export function shareOut(demands: readonly Demand[]): Verdict {
  const foreground = demands.reduce((sum, { foregroundLoad }) => sum + foregroundLoad, 0)
  const total = demands.reduce((sum, { backgroundLoad }) => sum + backgroundLoad, foreground)
  const active = demands.filter(({ foregroundLoad }) => foregroundLoad > 0.001).length
  const isShort = total > BUSY && foreground > FOREGROUND_SHORTAGE / 2
  return {
    terms: demands.map((demand) => {
      // A store floods the volume if it takes more than all the others together, or four times the
      // mean.
      const { foregroundLoad } = demand
      const floods =
        active > 1 &&
        foregroundLoad > 0.1 &&
        foregroundLoad > Math.min(foreground / 2, (4 * foreground) / active)
      return termsOf(demand, floods, total > BUSY)
    }),
    shortage: !isShort ? 0 : foreground > SEVERE_SHORTAGE ? 2 : 1,
    mayPrefetch: total < BUSY && foreground < FOREGROUND_SHORTAGE,
  }
}

function termsOf(
  { quota, writeRate, debt, isAwaited }: Demand,
  floods: boolean,
  isBusy: boolean,
): Terms {
  // With a debt, writers are waiting for background work, so that gets less patience.
  const background = (rank: number, floor: number): Rule => ({
    rank: rank + (floods ? 3 : 0),
    floor,
    patienceMs: (debt > 0 && !floods ? 20 : 250) * rank,
    bucket: 1,
  })
  const foreground = floods
    ? { rank: 1.5, floor: 0.5, patienceMs: 250 }
    : { rank: 0, floor: 0, patienceMs: 1000 }
  // Background work is held to its allowance only if others could use the tokens, and no writer is
  // about to wait for it.
  const isBound = isBusy && !isAwaited && debt <= 0
  return {
    rules: {
      read: { ...foreground, bucket: 0 },
      log: foreground,
      metadata: { rank: 0, floor: 0, patienceMs: 1000 },
      flush: background(1, 0.4),
      cleaning: background(1, 0.4),
      compaction: background(2, 0.5),
      middleCompaction: background(3, 0.6),
      deepCompaction: background(4, 0.7),
      prefetch: background(8, 0.9),
    },
    rates: [
      quota.readBytesPerSecond ?? 0,
      isBound ? Math.max(MIN_BACKGROUND_RATE, AMPLIFICATION * writeRate) : 0,
    ],
  }
}
