import { channel } from 'node:diagnostics_channel'
import type { HealthState } from './health.js'
import type { JobReport } from './jobs/backend.js'

const CHANNELS = {
  flush: channel('zone-level:flush'),
  compaction: channel('zone-level:compaction'),
  cleaning: channel('zone-level:cleaning'),
  stall: channel('zone-level:stall'),
  health: channel('zone-level:health'),
  error: channel('zone-level:error'),
}

/** Counts what a store does in the background, and publishes it on `diagnostics_channel`. */
export class Events {
  readonly jobs = { flushes: 0, compactions: 0, cleanings: 0 }
  readonly stalls = { count: 0, totalMs: 0, maxMs: 0 }
  readonly #location: string

  constructor(location: string) {
    this.#location = location
  }

  jobEnded({ kind, target, bytesRead, bytesWritten }: JobReport, durationMs: number): void {
    this.jobs[kind === 'flush' ? 'flushes' : (`${kind}s` as const)]++
    const where = kind === 'cleaning' ? { zone: target } : { level: target }
    CHANNELS[kind].publish({
      location: this.#location,
      ...where,
      bytesRead,
      bytesWritten,
      durationMs,
    })
  }

  stallEnded(durationMs: number): void {
    this.stalls.count++
    this.stalls.totalMs += durationMs
    this.stalls.maxMs = Math.max(this.stalls.maxMs, durationMs)
    CHANNELS.stall.publish({ location: this.#location, durationMs })
  }

  healthChanged(state: HealthState, error: Error): void {
    if (state !== 'writable') this.failed(error)
    CHANNELS.health.publish({ location: this.#location, state, error })
  }

  failed(error: Error): void {
    CHANNELS.error.publish({ location: this.#location, error })
  }
}
