import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { MiB } from '../../model/units.js'
import { fractions, uniform } from '../../sim/distributions.js'
import {
  type FoundReading,
  openSqliteTable,
  openWideTable,
  type Reading,
  type TableSubject,
} from '../subjects/tables.js'
import type { Trial } from '../trial.js'

const ROWS_PER_SENSOR = 1000
const PLACES = 1000
const ROWS_PER_LOAD = 1000
const SLICE_ROWS = 100
const CALLS_PER_TURN = 16
const START = Date.UTC(2024, 0, 1)

/** A table of readings, with 1,000 from each sensor. */
export function wide(trial: Trial): Promise<void> {
  return measure(trial, Math.ceil(trial.options.keys / ROWS_PER_SENSOR))
}

/** The same, with all readings from one sensor or from many. */
export function partition(trial: Trial): Promise<void> {
  return trial.options.withMechanism ? measure(trial, 1) : wide(trial)
}

async function measure(trial: Trial, sensors: number): Promise<void> {
  const { keys: count, store, location, storeOptions } = trial.options
  const open = (): Promise<TableSubject> =>
    store === 'better-sqlite3' ? openSqliteTable(location) : openWideTable(location, storeOptions)
  const readings = new Readings(sensors)

  let table = await open()
  const start = performance.now()
  for (let first = 0; first < count; first += ROWS_PER_LOAD) {
    const length = Math.min(ROWS_PER_LOAD, count - first)
    await table.load(Array.from({ length }, (_, at) => readings.make(first + at)))
  }
  await table.close()
  trial.record('load', (1000 * count) / (performance.now() - start), 'per second')
  const blocks = readdirSync(location).map((name) => statSync(join(location, name)).blocks)
  trial.record('disk', (512 * blocks.reduce((sum, each) => sum + each)) / MiB, 'MiB')

  table = await open()
  const any = uniform(count, trial.newSeed())
  // A call that is synchronous is not made to wait for a promise.
  const repeat =
    <T>(call: (number: number) => T | Promise<T>, check?: (number: number, result: T) => void) =>
    async (): Promise<number> => {
      for (let done = 0; done < CALLS_PER_TURN; done++) {
        const number = any()
        const pending = call(number)
        const result = pending instanceof Promise ? await pending : pending
        check?.(number, result)
      }
      return CALLS_PER_TURN
    }
  const gets = repeat(
    (number) => table.get(readings.sensorOf(number), readings.timeOf(number)),
    (number, found) => readings.check(number, found),
  )
  const slices = repeat(
    (number) => table.slice(readings.sensorOf(number), readings.timeOf(number), SLICE_ROWS),
    (number, found) => {
      const length = Math.min(SLICE_ROWS, 1 + Math.floor(number / sensors))
      if (found.length !== length)
        throw new Error(`A slice has ${found.length} rows, not ${length}`)
      readings.check(number - (length - 1) * sensors, found.at(-1))
    },
  )
  // Once to fill the cache.
  await trial.rate(gets)
  await trial.time('get', gets)
  await trial.time(`slice of ${SLICE_ROWS} rows`, slices)
  let next = count
  await trial.time(
    'upsert, new row',
    repeat(() => table.upsert(readings.make(next++))),
  )
  await trial.time(
    'upsert, existing row',
    repeat((number) => table.upsert(readings.make(number))),
  )
  await table.close()
}

/** The sensors take turns, each once a minute. All but a reading's key and humidity is random. */
class Readings {
  readonly #sensors: readonly string[]
  readonly #places = Array.from({ length: PLACES }, (_, number) => `room-${number}`)
  readonly #random = fractions(1)

  constructor(sensors: number) {
    this.#sensors = Array.from({ length: sensors }, (_, number) => `sensor-${number}`)
  }

  sensorOf(number: number): string {
    return this.#sensors[number % this.#sensors.length] as string
  }

  timeOf(number: number): number {
    return START + 60_000 * Math.floor(number / this.#sensors.length)
  }

  make(number: number): Reading {
    return {
      sensor: this.sensorOf(number),
      at: this.timeOf(number),
      place: this.#places[Math.floor(PLACES * this.#random())] as string,
      celsius: Math.round(4000 * this.#random()) / 100,
      humidity: humidityOf(number),
    }
  }

  check(number: number, found: FoundReading): void {
    if (found?.humidity !== humidityOf(number) || found.sensor !== this.sensorOf(number))
      throw new Error(`Reading ${number} came back wrong`)
  }
}

function humidityOf(number: number): number {
  return (Math.imul(number, 0x9e3779b1) >>> 8) % 101
}
