import type { ZoneInfo } from '../engine/stats.js'

/** One zone or, on a large device, a few neighbours. The shares are of their capacity. */
export interface ZoneCell {
  readonly first: number
  readonly count: number
  /** What most of its live bytes are: a level's number, or another use or state. */
  readonly kind: number | 'values' | 'log' | 'manifest' | 'mixed' | 'dead' | 'empty' | 'unusable'
  readonly live: number
  readonly dead: number
  readonly isOpen: boolean
  /** The most of any of its zones. */
  readonly resets: number
}

export function cellsOf(zones: readonly ZoneInfo[], maxCells: number): ZoneCell[] {
  const size = Math.max(1, Math.ceil(zones.length / maxCells))
  return Array.from({ length: Math.ceil(zones.length / size) }, (_, index) => {
    const group = zones.slice(index * size, (index + 1) * size)
    const total = (of: (zone: ZoneInfo) => number): number =>
      group.reduce((sum, zone) => sum + of(zone), 0)
    const capacity = Math.max(
      1,
      total((zone) => zone.capacity),
    )
    const weights = new Map<ZoneCell['kind'], number>()
    for (const zone of group)
      weights.set(
        kindOf(zone),
        (weights.get(kindOf(zone)) ?? 0) + zone.live + (zone.written > 0 ? 1 : 1e-9),
      )
    const [[kind]] = [...weights].sort((a, b) => b[1] - a[1]) as [[ZoneCell['kind'], number]]
    return {
      first: index * size,
      count: group.length,
      kind,
      live: total((zone) => zone.live) / capacity,
      dead: total((zone) => (zone.state === 'unusable' ? 0 : zone.written - zone.live)) / capacity,
      isOpen: group.some(({ state }) => state === 'open'),
      resets: Math.max(...group.map(({ resets }) => resets)),
    }
  })
}

function kindOf({ state, holds, levels, written }: ZoneInfo): ZoneCell['kind'] {
  if (levels.length > 0) return levels.length > 1 ? 'mixed' : (levels[0] as number)
  if (state === 'unusable') return state
  if (holds === 'values' || holds === 'log' || holds === 'manifest') return holds
  return written > 0 ? 'dead' : 'empty'
}
