// How a volume is shared out, after "Calcspar: A Contract-Aware LSM Store for Cloud Storage with Low
// Latency Spikes" and FlexEngine's two levels of admission. The governor asks again every tick.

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

/** One store's own limits under an `IoGovernor`. What it uses within them is reserved for it. */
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
  /** An I/O that has waited this long is overdue. It goes before all ranks from 0 up, so that no class starves. */
  readonly patienceMs: number
  /** In place of `floor`, once it is overdue. */
  readonly overdueFloor: number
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
  /** For how many more ticks the volume counts as short of bandwidth, so that compaction is put off. */
  readonly shortTicks: number
  /** Whether tokens are going spare. If not, the cache takes only what is read. */
  readonly mayPrefetch: boolean
}

/** Background bytes, read and written, that one byte of writes may cost. */
const AMPLIFICATION = 30
const MIN_BACKGROUND_RATE = 2 ** 21
/** A shortage begins when the total load is above the first, and ends when it has stayed below the second. */
const BUSY = 0.85
const EASED = 0.4
const TICKS_TO_EASE = 30
/** With less foreground load than this, a busy volume is merely catching up. */
const QUIET = 0.04
/** Calcspar's cache turns passive when 95% of the tokens are spent, which are 95% of the limit. */
const SATURATED = 0.9
/** The share of the tokens that is kept for reserved I/O: more than the largest transfer takes. */
const RESERVE = 0.35
const RESERVED_RANK = -1

/** What the terms of every store depend on. */
interface Volume {
  readonly isBusy: boolean
  /** Whether quotas are reserved now. */
  readonly reserves: boolean
}

/** `shortTicks` is that of the last verdict. */
export function shareOut(demands: readonly Demand[], shortTicks = 0): Verdict {
  const foreground = demands.reduce((sum, { foregroundLoad }) => sum + foregroundLoad, 0)
  const total = demands.reduce((sum, { backgroundLoad }) => sum + backgroundLoad, foreground)
  const active = demands.filter(({ foregroundLoad }) => foregroundLoad > 0.001).length
  const withQuota = demands.filter(
    ({ quota }) => quota.readBytesPerSecond || quota.writeBytesPerSecond,
  )
  // Quotas may oversell the volume. If they use all of it, reserving them would starve the rest.
  const reserved = withQuota.reduce((sum, { foregroundLoad }) => sum + foregroundLoad, 0)
  const volume = { isBusy: total > BUSY, reserves: withQuota.length > 0 && reserved < BUSY }
  const isShort = foreground > QUIET && total > (shortTicks > 0 ? EASED : BUSY)
  return {
    terms: demands.map((demand) => {
      // A store floods the volume if it takes more than all the others together, or four times the
      // mean.
      const { foregroundLoad } = demand
      const floods =
        active > 1 &&
        foregroundLoad > 0.1 &&
        foregroundLoad > Math.min(foreground / 2, (4 * foreground) / active)
      return termsOf(demand, floods, volume)
    }),
    shortTicks: isShort ? TICKS_TO_EASE : Math.max(0, shortTicks - 1),
    mayPrefetch: total < SATURATED,
  }
}

function termsOf(
  { quota, writeRate, debt, isAwaited }: Demand,
  floods: boolean,
  { isBusy, reserves }: Volume,
): Terms {
  const overdueFloor = reserves ? RESERVE : 0
  // With a debt, writers are waiting for background work, so that gets less patience.
  const background = (rank: number, floor: number): Rule => ({
    rank: rank + (floods ? 3 : 0),
    floor,
    overdueFloor,
    patienceMs: (debt > 0 && !floods ? 20 : 250) * rank,
    bucket: 1,
  })
  const usual = { rank: 0, floor: 0, overdueFloor: 0, patienceMs: 1000 }
  const reserved = { ...usual, rank: RESERVED_RANK }
  const foreground = (allowed: number | undefined): Rule => {
    if (allowed && reserves) return reserved
    return floods ? { rank: 1.5, floor: 0.5, overdueFloor, patienceMs: 250 } : usual
  }
  // Background work is held to its allowance only if others could use the tokens, and no writer is
  // about to wait for it.
  const isBound = isBusy && !isAwaited && debt <= 0
  return {
    rules: {
      read: { ...foreground(quota.readBytesPerSecond), bucket: 0 },
      log: foreground(quota.writeBytesPerSecond),
      // A synced write waits for this too.
      metadata: quota.writeBytesPerSecond && reserves ? reserved : usual,
      flush: background(1, 0.4),
      cleaning: background(1, 0.4),
      compaction: background(2, 0.5),
      middleCompaction: background(3, 0.6),
      deepCompaction: background(4, 0.7),
      // Closing, and the reset of a zone, wait for the prefetches that have started.
      prefetch: { ...background(8, 0.9), patienceMs: isAwaited ? 20 : 2000 },
    },
    rates: [
      quota.readBytesPerSecond ?? 0,
      isBound ? Math.max(MIN_BACKGROUND_RATE, AMPLIFICATION * writeRate) : 0,
    ],
  }
}
