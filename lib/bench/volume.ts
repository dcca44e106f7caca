import { addon } from '../addon.js'
import { WRAPPERS } from '../device/device.js'

export interface VolumeModel {
  readonly latencyMs: number
  readonly iops?: number
  readonly bytesPerSecond?: number
  /** How many I/Os it serves at once. */
  readonly queueDepth?: number
}

/** Options that put a store or a tier on a new modelled volume. Several may share them. */
export function onVolume({
  latencyMs,
  iops = 0,
  bytesPerSecond = 0,
  queueDepth = 0,
}: VolumeModel): object {
  return { [WRAPPERS]: { volume: new addon.Volume(latencyMs, iops, bytesPerSecond, queueDepth) } }
}
