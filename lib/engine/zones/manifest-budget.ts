// How much room the manifest takes. A generation is a snapshot and the edits after it. The next one
// is written whole before the last is reset, so both must fit at once.
import type { Geometry } from '../../model/geometry.js'
import { MiB } from '../../model/units.js'
import { ANCHOR_ZONES } from './budget.js'

/** A generation grows to this many times its snapshot, so snapshots cost half of what edits do. */
const GROWTH = 3

export interface ManifestNeeds {
  /** The zones beyond the anchors that a full generation and the start of the next would take. */
  readonly zones: number
  /** Of those, how many it must have to write a snapshot at all. With these, generations are short. */
  readonly leastZones: number
  /** What a full generation takes of an emulator's disk. */
  readonly generationBytes: number
  /** What the start of the next generation takes of it. */
  readonly snapshotBytes: number
}

export const NO_MANIFEST: ManifestNeeds = {
  zones: 0,
  leastZones: 0,
  generationBytes: 0,
  snapshotBytes: 0,
}

/** `chainZones` is how many zones the present generation has, since the store may have shrunk. */
export function manifestNeeds(
  geometry: Geometry,
  snapshotSize: number,
  chainZones: number,
): ManifestNeeds {
  const next = snapshotZones(geometry, snapshotSize)
  const full = Math.ceil(wantedGenerationSize(geometry, snapshotSize) / geometry.zoneCapacity)
  const leastZones = Math.max(next, chainZones) + next - ANCHOR_ZONES
  return {
    zones: Math.max(full + next - ANCHOR_ZONES, leastZones),
    leastZones,
    generationBytes: GROWTH * snapshotSize,
    snapshotBytes: storedSnapshotSize(geometry, snapshotSize),
  }
}

/** The size at which a generation ends. It is cut short until the manifest has all of its zones. */
export function generationLimit(
  geometry: Geometry,
  snapshotSize: number,
  securedZones: number,
): number {
  const next = snapshotZones(geometry, snapshotSize)
  const zones = Math.max(securedZones + ANCHOR_ZONES - next, next)
  return Math.min(wantedGenerationSize(geometry, snapshotSize), zones * geometry.zoneCapacity)
}

/** A reset wears a whole zone, but a long generation is slow to open and makes a store large. */
function wantedGenerationSize({ zoneCapacity, growable }: Geometry, snapshotSize: number): number {
  return Math.max(Math.min(zoneCapacity, growable ? MiB : 32 * MiB), GROWTH * snapshotSize)
}

/** With its superblock and its blocks' headers, and a margin for the estimate. */
function storedSnapshotSize({ blockSize }: Geometry, snapshotSize: number): number {
  return 1.25 * snapshotSize + 2 * blockSize
}

function snapshotZones(geometry: Geometry, snapshotSize: number): number {
  return Math.ceil(storedSnapshotSize(geometry, snapshotSize) / geometry.zoneCapacity)
}
