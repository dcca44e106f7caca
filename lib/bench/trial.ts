import { setTimeout as sleep } from 'node:timers/promises'
import { MiB } from '../model/units.js'
import type { Pick } from '../sim/distributions.js'
import { Dataset, type DatasetOptions } from './dataset.js'
import type { OwnStore, Subject, SubjectOptions } from './subjects/subject.js'
import { SUBJECTS, type SubjectName } from './subjects/subjects.js'
import { anonymousMemory } from './usage.js'

export interface TrialOptions extends DatasetOptions {
  readonly store: SubjectName
  readonly storeOptions: object | undefined
  readonly location: string
  /** For suites that measure zone-level with one of its mechanisms, and without. */
  readonly withMechanism: boolean
  /** How long a row is timed, unless its size is fixed. */
  readonly seconds: number
}

/** Of a rate or a share, more is better. Of the others, less. */
export type Unit = 'per second' | '%' | 'ms' | 'MiB' | 'MB/s' | 'times' | 'points' | 'count'

export interface Measurement {
  readonly row: string
  readonly value: number
  readonly unit: Unit
}

/** One store with its data, in a process of its own. */
export class Trial {
  readonly options: TrialOptions
  readonly data: Dataset
  measurements: Measurement[] = []
  #db: Subject | undefined
  #peakMemory = 0
  #seeds = 0

  constructor(options: TrialOptions) {
    this.options = options
    this.data = new Dataset(options)
    setInterval(() => this.#sampleMemory(), 100).unref()
  }

  get db(): Subject {
    return this.#db as Subject
  }

  /** For suites without peers. */
  get own(): OwnStore {
    return this.db.own as OwnStore
  }

  /** Differs from call to call, and is the same for every store. */
  newSeed(): number {
    return ++this.#seeds
  }

  async open(overrides?: Partial<SubjectOptions>): Promise<Subject> {
    await this.close()
    const { store, location, json, storeOptions } = this.options
    this.#db = await SUBJECTS[store as keyof typeof SUBJECTS](location, {
      json,
      ...overrides,
      storeOptions: { ...overrides?.storeOptions, ...storeOptions },
    })
    return this.#db
  }

  async close(): Promise<void> {
    await this.#db?.close()
    this.#db = undefined
  }

  record(row: string, value: number, unit: Unit): void {
    this.#sampleMemory()
    this.measurements.push({ row, value, unit })
  }

  recordPeakMemory(row: string, less = 0): void {
    this.#sampleMemory()
    this.record(row, (this.#peakMemory - less) / MiB, 'MiB')
  }

  /** Writes `count` entries in batches, and returns how many that was in a second. */
  async write(count: number, pick: Pick): Promise<number> {
    const batchSize = Math.min(1000, Math.ceil(MiB / this.options.valueSize))
    const start = performance.now()
    for (let left = count; left > 0; left -= batchSize) {
      await this.db.batch(this.data.puts(Math.min(batchSize, left), pick))
    }
    return (1000 * count) / (performance.now() - start)
  }

  /**
   * Repeats `work` in each of `lanes` loops until the time is up, and returns the operations in a
   * second. `work` returns how many it did, and does enough of them to hide a look at the clock.
   */
  async rate(work: () => number | Promise<number>, lanes = 1): Promise<number> {
    const start = performance.now()
    const end = start + 1000 * this.options.seconds
    let operations = 0
    const lane = async (): Promise<void> => {
      do {
        const done = await work()
        operations += done
      } while (performance.now() < end)
    }
    await Promise.all(Array.from({ length: lanes }, lane))
    return (1000 * operations) / (performance.now() - start)
  }

  async time(row: string, work: () => number | Promise<number>, lanes = 1): Promise<void> {
    this.record(row, await this.rate(work, lanes), 'per second')
  }

  /** Waits until the process has nothing left to do. */
  async settle(): Promise<void> {
    const PERIOD_MS = 200
    await this.db.own?.settle()
    for (let busy = true; busy; ) {
      const before = process.cpuUsage()
      await sleep(PERIOD_MS)
      const { user, system } = process.cpuUsage(before)
      busy = (user + system) / 1000 > PERIOD_MS / 20
    }
  }

  #sampleMemory(): void {
    this.#peakMemory = Math.max(this.#peakMemory, anonymousMemory())
  }
}
