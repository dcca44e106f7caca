import { cache } from './suites/cache.js'
import { cold } from './suites/cold.js'
import { core } from './suites/core.js'
import { latency, preload } from './suites/latency.js'
import { ycsb } from './suites/ycsb.js'
import type { Trial } from './trial.js'

/** What a trial's process can be told to run. The store is closed after each. */
export const STEPS = { core, ycsb, cold, cache, preload, latency } satisfies Record<
  string,
  (trial: Trial, rate?: number) => Promise<void>
>

export type Step = keyof typeof STEPS
