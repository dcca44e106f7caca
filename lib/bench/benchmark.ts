import { mkdtemp, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { DatasetOptions } from './dataset.js'
import { Results, type Row } from './results.js'
import type { SubjectName } from './subjects/subjects.js'
import type { Step, SuiteName } from './suites.js'
import { TrialProcess } from './trial-process.js'

export interface Contender {
  readonly name: string
  readonly store: SubjectName
  readonly storeOptions?: object
  readonly withMechanism?: boolean
}

export interface Benchmark extends DatasetOptions {
  readonly suite: SuiteName
  readonly contenders: readonly Contender[]
  readonly rounds: number
  readonly seconds: number
  /** For `latency`: the share of the last contender's sustained rate to offer, or else full speed. */
  readonly load: number | undefined
  /** Stores are made in a new folder in here. */
  readonly directory: string
  /** Ends the benchmark early, and with an error. */
  readonly signal?: AbortSignal
  onTurn(contender: Contender, title: string): void
}

/** The contenders take turns, so that a noisy spell of the machine hits no store alone. */
export async function runBenchmark(benchmark: Benchmark): Promise<Row[]> {
  const { suite, contenders, rounds, load, keys, valueSize, json, seconds, signal } = benchmark
  const folder = await mkdtemp(join(benchmark.directory, 'zone-level-bench-'))
  const results = new Results(contenders.length)
  const trials: (TrialProcess | undefined)[] = []
  const endTrials = (): Promise<unknown> => Promise.all(trials.splice(0).map((t) => t?.end()))
  signal?.addEventListener('abort', endTrials)

  const takeTurns = async (title: string, step: Step, rate?: number): Promise<void> => {
    for (const [index, contender] of contenders.entries()) {
      signal?.throwIfAborted()
      benchmark.onTurn(contender, title)
      const { store, storeOptions, withMechanism = true } = contender
      // A trial may make more beside its location.
      const location = join(await mkdtemp(join(folder, 'trial-')), 'store')
      const options = {
        store,
        storeOptions,
        location,
        withMechanism,
        keys,
        valueSize,
        json,
        seconds,
      }
      if (step === 'opening') {
        // In a process of its own, whose memory does not count.
        trials[index] = new TrialProcess(options)
        await trials[index].run('fake a full drive')
        await trials.splice(index)[0]?.exit()
      }
      trials[index] ??= new TrialProcess(options)
      results.add(index, await trials[index].run(step, rate))
      // Only a preloaded store lives on from one round to the next.
      if (suite !== 'latency') await endTrials()
    }
  }

  try {
    if (suite === 'latency') await takeTurns('preload', 'preload')
    const sustained = results.rows()[0]?.cells.at(-1)?.median
    const rate = load && sustained && load * sustained
    for (let round = 1; round <= rounds; round++) {
      await takeTurns(`round ${round} of ${rounds}`, suite, rate)
    }
    return results.rows()
  } finally {
    await endTrials()
    await rm(folder, { recursive: true, force: true })
  }
}
