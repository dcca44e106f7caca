// After LSM_ZGC ("A New LSM-style Garbage Collection Scheme for ZNS SSDs").
import type { Table } from '../../model/table.js'
import type { Zone } from '../../model/zone.js'
import { greedy } from './greedy.js'
import type { CleaningPolicy } from './policy.js'

const [HOT, COLD, SURVIVED_TWICE] = [1, 2, 3]
const SEGMENTS = 4
const COLD_SEGMENT_SHARE = 0.8

/** Keeps survivors apart from new data, and from each other by how they have aged. */
export const generational: CleaningPolicy = {
  pickVictim: greedy.pickVictim,
  generationOf(table, victim) {
    if (victim.stream < 0) return SURVIVED_TWICE
    return liveShareAround(table, victim) >= COLD_SEGMENT_SHARE ? COLD : HOT
  },
  readsInOnePass: ({ liveBytes, written }) => liveBytes > written / 2,
}

/** Data of like age lies together, so a segment in which little has died is cold. */
function liveShareAround(table: Table, { id, capacity, tables }: Zone): number {
  const size = capacity / SEGMENTS
  const start =
    size * Math.floor((table.extents.find(({ zone }) => zone === id)?.offset ?? 0) / size)
  let live = 0
  for (const { zone, offset, length } of tables.flatMap(({ extents }) => extents)) {
    if (zone === id)
      live += Math.max(0, Math.min(offset + length, start + size) - Math.max(offset, start))
  }
  return live / size
}
