import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { rm } from 'node:fs/promises'
import { dirname } from 'node:path'
import { StoreError } from '../errors.js'
import type { Step } from './suites.js'
import type { Measurement, TrialOptions } from './trial.js'

export interface Order {
  readonly step: Step
  readonly rate: number | undefined
}

export type Reply = { measurements: Measurement[] } | { error: string }

/** Runs a trial in a process of its own, so that no store pays for another's memory or threads. */
export class TrialProcess {
  readonly #options: TrialOptions
  readonly #child: ChildProcess
  readonly #exit: Promise<[Reply]>

  constructor(options: TrialOptions) {
    this.#options = options
    this.#child = fork(require.resolve('./trial-main.js'), [JSON.stringify(options)])
    this.#exit = once(this.#child, 'exit').then(([status, signal]) => [
      { error: `Its process ended with ${signal ?? `status ${status}`}` },
    ])
  }

  async run(step: Step, rate?: number): Promise<Measurement[]> {
    this.#child.send({ step, rate } satisfies Order)
    const [reply] = (await Promise.race([once(this.#child, 'message'), this.#exit])) as [Reply]
    if ('measurements' in reply) return reply.measurements
    throw new StoreError('LEVEL_IO_ERROR', `${this.#options.store} failed. ${reply.error}`)
  }

  async exit(): Promise<void> {
    this.#child.kill()
    await this.#exit
  }

  /** Exits, and removes the folder that the store is in. */
  async end(): Promise<void> {
    await this.exit()
    await rm(dirname(this.#options.location), { recursive: true, force: true })
  }
}
