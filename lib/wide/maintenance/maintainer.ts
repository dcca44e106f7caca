import { codeOf } from '../../errors.js'
import { nextTurn, startTimer, type Timer } from '../../timers.js'
import type { CallQueue } from '../call-queue.js'
import { type Catalog, type WritableView, writeSchema } from '../catalog.js'
import { IndexError } from '../errors.js'
import { type Bytes, type Range, startingWith } from '../format/bytes.js'
import { rangeOptions } from '../source.js'
import { withoutIndex } from '../stored-schema.js'
import type { WideStore } from '../types.js'
import { continueRewrite, dropExpired, eraseRows, ROWS_PER_STEP, sweep } from './steps.js'

/**
 * Other processes and the passing of time make work too, so an idle table looks for some, ever more
 * rarely.
 */
const FIRST_PAUSE_MS = 100
const LONGEST_PAUSE_MS = 30_000
/** After these there is no use in trying again, until the table is used. */
const FINAL_ERRORS = ['ZONE_SCHEMA', 'LEVEL_DATABASE_NOT_OPEN']

/**
 * Runs one table's background steps, one at a time, with a turn of the event loop between them. It
 * owns a timer, which does not keep the process alive.
 */
export class Maintainer {
  /** Each is told how many rows a rewrite has visited. */
  readonly listeners = new Set<(rows: number) => void>()
  readonly #db: WideStore
  readonly #queue: CallQueue
  readonly #catalog: Catalog
  #running: Promise<void> | undefined
  #isWanted = false
  #timer: Timer | undefined
  #pauseMs = LONGEST_PAUSE_MS
  #sweptUpTo: Bytes | undefined
  #writes = 0

  constructor(db: WideStore, queue: CallQueue, catalog: Catalog) {
    this.#db = db
    this.#queue = queue
    this.#catalog = catalog
  }

  /** Says that there may be work soon. */
  notice(): void {
    if (this.#timer && this.#pauseMs === FIRST_PAUSE_MS) return
    this.#pause(FIRST_PAUSE_MS)
  }

  /** Starts the timer again if it has stopped, as it does when the store is closed. */
  resume(): void {
    if (!this.#timer && !this.#running) this.notice()
  }

  countWrite(): void {
    this.#writes++
    this.resume()
  }

  /** Resolves when no work is due. */
  settle(): Promise<void> {
    this.#isWanted = true
    this.#running ??= this.#run()
    return this.#running
  }

  /** Resolves when no index is being built, though other work may be due. */
  async buildIndexes(): Promise<void> {
    for (const pace = this.#pace(); await this.#rewrite(pace()); ) await nextTurn()
  }

  /** Makes room on a full store, by removing the rows that a delete at `timestamp` is to hide. */
  async erase(range: Range, timestamp: number): Promise<void> {
    for (let lower: Bytes | undefined = range.lower; lower !== undefined; ) {
      const rest: Range = { lower, upper: range.upper }
      lower = await this.#transact((view) => eraseRows(view, rest, timestamp))
    }
  }

  #pause(ms: number): void {
    this.#timer?.cancel()
    this.#pauseMs = ms
    const wake = (): void => {
      this.#timer = undefined
      // The work stays due, so `settle()` reports a failure that lasts.
      this.settle().catch(() => {})
    }
    this.#timer = startTimer(wake, ms, { ref: false })
  }

  async #run(): Promise<void> {
    let goesOn = true
    let pauseMs = Math.min(2 * this.#pauseMs, LONGEST_PAUSE_MS)
    try {
      while (this.#isWanted) {
        this.#isWanted = false
        for (const pace = this.#pace(); await this.#step(pace()); ) {
          pauseMs = 10 * FIRST_PAUSE_MS
          await nextTurn()
        }
      }
    } catch (error) {
      goesOn = !FINAL_ERRORS.includes(codeOf(error) ?? '')
      throw error
    } finally {
      this.#running = undefined
      if (goesOn && !this.#timer) this.#pause(pauseMs)
    }
  }

  /**
   * Gives each step its number of rows: more than were written since the last, so that it catches
   * up.
   */
  #pace(): () => number {
    let counted = this.#writes
    return () => {
      const written = this.#writes - counted
      counted = this.#writes
      return ROWS_PER_STEP + 2 * written
    }
  }

  /** Takes one step of each kind, so that none starves. Returns whether any had work. */
  async #step(count: number): Promise<boolean> {
    const done = [await this.#clearIndex(), await this.#rewrite(count), await this.#sweep(count)]
    return (await this.#transact((view) => dropExpired(view, count))) || done.includes(true)
  }

  async #clearIndex(): Promise<boolean> {
    const { schema, keys } = await this.#transact(async ({ layout }) => layout)
    const [id] = schema.droppedIndexes
    if (id === undefined) return false
    await this.#db.clear(rangeOptions(startingWith(keys.index(id))))
    await this.#transact(async ({ source, layout, head }) => {
      const droppedIndexes = layout.schema.droppedIndexes.filter((other) => other !== id)
      writeSchema(source, layout, { ...layout.schema, droppedIndexes }, head)
    })
    return true
  }

  async #rewrite(count: number): Promise<boolean> {
    const rows = await this.#transact((view) => continueRewrite(view, count))
    if (rows !== undefined) for (const listener of this.listeners) listener(rows)
    return rows !== undefined
  }

  async #sweep(count: number): Promise<boolean> {
    const step = async (view: WritableView): Promise<[boolean, Bytes | undefined]> =>
      view.head.hasUnswept ? [true, await sweep(view, count, this.#sweptUpTo)] : [false, undefined]
    try {
      const [hadWork, position] = await this.#transact(step)
      this.#sweptUpTo = position
      return hadWork
    } catch (error) {
      if (codeOf(error) === 'ZONE_NO_SPACE') await this.#eraseUnswept()
      throw error
    }
  }

  async #eraseUnswept(): Promise<void> {
    for (let after: Bytes | undefined; ; ) {
      const marker = await this.#transact(({ unswept, source }) => unswept.first(source, after))
      if (!marker) return
      await this.erase(marker, marker.timestamp)
      after = marker.upper
    }
  }

  /** If a row does not fit an index that is being built, it drops the index and tries again. */
  async #transact<T>(step: (view: WritableView) => Promise<T>): Promise<T> {
    let revision: number | undefined
    try {
      return await this.#queue.transact(async (source) => {
        const view = await this.#catalog.view(source)
        revision = view.layout.revision
        return step(view)
      })
    } catch (error) {
      if (!(error instanceof IndexError)) throw error
      await this.#transact(async (view) => {
        if (view.layout.revision === revision) abandonIndex(view, error)
      })
      return this.#transact(step)
    }
  }
}

function abandonIndex({ source, layout, head }: WritableView, error: IndexError): void {
  const { code, message, index: name } = error
  const index = layout.indexes.find((each) => each.name === name && !each.isBuilt)
  if (!index)
    throw layout.error('LEVEL_CORRUPTION', `drop the index and add it again, since ${message}`)
  const schema = withoutIndex(layout.table, layout.schema, name)
  writeSchema(source, layout, { ...schema, failedIndex: { id: index.id, code, message } }, head)
}
