import { checkFields, checkInteger, checkPositive } from '../checks.js'
import { Governor } from '../engine/governor/governor.js'
import type { IoUse } from '../engine/governor/member.js'
import { badOption } from '../errors.js'
import type { Limits } from '../policy/pacing/shares.js'

export interface GovernorOptions extends Limits {
  /** Bytes. With it, the stores share one block cache. */
  cacheSize?: number | undefined
}

export type IoClassName =
  'read' | 'log' | 'flush' | 'compaction' | 'cleaning' | 'prefetch' | 'metadata'

export interface GovernorStats {
  limits: Limits
  /** Summed over `stores`. */
  classes: Record<IoClassName, IoUse>
  /** Those that are open, each since it was opened. `deferral` is 0, or the stage of its shortage. */
  stores: (IoUse & { location: string; deferral: number; classes: Record<IoClassName, IoUse> })[]
}

const LIMITS = ['iops', 'bytesPerSecond'] as const

/** Keeps the stores that are given it within one volume's limits, and shares those out among them. */
export class IoGovernor {
  readonly #governor: Governor

  constructor(options: GovernorOptions) {
    const { cacheSize, ...limits } = checkFields('options', options, [...LIMITS, 'cacheSize'])
    this.#governor = new Governor(checkInteger('cacheSize', cacheSize, 0, 2 ** 48))
    this.setLimits(limits as Limits)
  }

  /** @internal */
  static unwrap(given: unknown): Governor | undefined {
    if (given === undefined) return undefined
    if (given instanceof IoGovernor && #governor in given) return given.#governor
    throw badOption('governor', 'an IoGovernor', given)
  }

  /** A limit that is left out stays as it is. Infinity lifts one. */
  setLimits(limits: Limits): void {
    const given = checkFields('limits', limits, LIMITS)
    const changed = { ...this.#governor.limits }
    for (const name of LIMITS) {
      if (given[name] === Infinity) delete changed[name]
      else if (given[name] !== undefined) changed[name] = checkPositive(name, given[name])
    }
    this.#governor.setLimits(changed)
  }

  stats(): GovernorStats {
    const stores = Array.from(this.#governor.members, (member) => {
      const { compaction, middleCompaction, deepCompaction, ...others } = member.use()
      const classes = { ...others, compaction: sum([compaction, middleCompaction, deepCompaction]) }
      return {
        location: member.location,
        deferral: member.shortage,
        ...sum(Object.values(classes)),
        classes,
      }
    })
    const names = [
      'read',
      'log',
      'flush',
      'compaction',
      'cleaning',
      'prefetch',
      'metadata',
    ] as const
    const classes = Object.fromEntries(
      names.map((name) => [name, sum(stores.map((store) => store.classes[name]))]),
    )
    return {
      limits: { ...this.#governor.limits },
      classes: classes as GovernorStats['classes'],
      stores,
    }
  }
}

function sum(uses: readonly IoUse[]): IoUse {
  const total = (field: keyof IoUse): number => uses.reduce((all, use) => all + use[field], 0)
  return { ios: total('ios'), bytes: total('bytes'), waitedMs: total('waitedMs') }
}
