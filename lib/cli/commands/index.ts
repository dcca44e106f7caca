import type { Command } from 'commander'
import { bench } from './bench.js'
import { compact } from './compact.js'

/** In the order of the help. */
export const COMMANDS: readonly Command[] = [
  // Data

  // Upkeep
  compact,

  // Devices

  // Measurement
  bench,
]
