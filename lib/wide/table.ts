import { codeOf } from '../errors.js'
import { CallQueue, joinTransaction, type Work } from './call-queue.js'
import { Catalog, type View } from './catalog.js'
import { nextTimestamp } from './clock.js'
import { show, showAll } from './errors.js'
import { type Bytes, toBuffer } from './format/bytes.js'
import { decodeHead } from './format/head.js'
import { decodeRow, NEVER } from './format/row.js'
import type { AnyRow, Layout } from './layout.js'
import { Maintainer } from './maintenance/maintainer.js'
import { merge } from './merge.js'
import type { CallOptions } from './options.js'
import { parseQuery, planSlice } from './query.js'
import { type Request, RowScan } from './row-scan.js'
import type { OpenScan } from './selection.js'
import { BUFFERS, type Found, SnapshotSource } from './source.js'
import type { CellVersion, WideStore } from './types.js'
import { deleteRow, deleteSlice, type TableWrite } from './writes.js'

const tablesOfStores = new WeakMap<WideStore, Map<string, Table>>()

/** What all handles on one table of one store share. It runs their calls in order. */
export class Table {
  readonly db: WideStore
  readonly queue: CallQueue
  readonly catalog: Catalog
  readonly maintainer: Maintainer
  readonly #headKey: Buffer

  private constructor(db: WideStore, layout: Layout) {
    this.db = db
    this.queue = CallQueue.of(db)
    this.catalog = new Catalog(layout)
    this.maintainer = new Maintainer(db, this.queue, this.catalog)
    this.#headKey = toBuffer(layout.keys.head)
  }

  /** `layout` must have been committed. */
  static of(db: WideStore, layout: Layout): Table {
    const tables = tablesOfStores.get(db) ?? new Map<string, Table>()
    const known = tables.get(layout.table)
    const table =
      known?.catalog.layout.schema.id === layout.schema.id ? known : new Table(db, layout)
    tablesOfStores.set(db, tables.set(layout.table, table))
    table.catalog.layout = layout
    return table
  }

  static forget(db: WideStore, name: string): void {
    tablesOfStores.get(db)?.delete(name)
  }

  write(write: TableWrite, { transaction, sync }: CallOptions): Promise<void> {
    this.maintainer.countWrite()
    const work: Work<void> = (source) => this.catalog.view(source).then(write)
    if (transaction) return joinTransaction(transaction, work)
    if (!sync) return this.queue.write(work, false)
    return this.queue.write(async (source) => {
      await work(source)
      // If earlier writes made this one needless, they must be durable. No entry has this key.
      if (!source.hasWritten) source.del(this.catalog.layout.keys.prefix)
    }, true)
  }

  async delete(query: unknown, options: CallOptions): Promise<void> {
    const { layout } = this.catalog
    const conditions = parseQuery(layout, query, true)
    const plan = planSlice(layout, conditions)
    if (!plan) {
      throw layout.error(
        'LEVEL_INVALID_KEY',
        `a delete takes a value for ${showAll(layout.schema.partitionKey)}, then the clustering ` +
          `columns in their order, with bounds on the last at most. The key is ${showAll(layout.key.map(({ name }) => name))}.`,
      )
    }
    layout.checkKeySize(plan.prefix)
    const isRow =
      conditions.filter(({ equals }) => equals !== undefined).length === layout.key.length
    const deleteAt = (timestamp: number | undefined): TableWrite =>
      isRow
        ? deleteRow(plan.prefix, timestamp)
        : deleteSlice(plan, layout.partitionOf(plan.prefix), timestamp)
    let triedAt = NEVER
    try {
      await this.write((view) => {
        triedAt = options.timestamp ?? nextTimestamp(view.now, view.head.clock)
        return deleteAt(options.timestamp)(view)
      }, options)
    } catch (error) {
      // A delete is itself a put. So that a full store can be emptied, the rows may go first.
      if (codeOf(error) !== 'ZONE_NO_SPACE' || options.transaction) throw error
      await this.maintainer.erase(plan, triedAt)
      await this.write(deleteAt(triedAt), options).catch((again) => {
        // Only a caller who gives timestamps is known to need the marker.
        if (codeOf(again) !== 'ZONE_NO_SPACE' || options.timestamp !== undefined || options.sync)
          throw again
      })
    }
    if (!isRow) this.maintainer.notice()
  }

  get(key: Bytes, { transaction }: CallOptions): Promise<AnyRow | undefined> {
    if (transaction) return this.read((view) => getRow(view, key), transaction)
    return this.queue.read(async () => {
      // No snapshot is needed. The head is read first, and a row that is written after that was
      // merged with every delete before it.
      const buffer = toBuffer(key)
      const storedHead = (await this.db.get(this.#headKey, BUFFERS)) as Found
      const head = storedHead && decodeHead(storedHead)
      const { layout } = this.catalog
      if (head?.revision !== layout.revision || head.hasUnswept)
        return this.#inSnapshot((view) => getRow(view, key))
      const value = (await this.db.get(buffer, BUFFERS)) as Found
      return value && layout.readRow(buffer, value, Date.now(), NEVER)
    })
  }

  history(
    key: Bytes,
    name: unknown,
    { transaction }: CallOptions,
  ): Promise<CellVersion<unknown>[]> {
    return this.read(async (view) => {
      const { layout, source, now } = view
      const { id, codec, keyPosition } = layout.column(name)
      if (keyPosition >= 0)
        throw layout.error('ZONE_SCHEMA', `column ${show(name)} is in the key, and has no history`)
      const stored = decodeRow(await source.get(key))
      return merge(stored.versions, layout, now, await view.deletedAt(key)).flatMap(
        ({ column, value, timestamp }) =>
          column === id && value !== undefined
            ? { value: codec.decode(toBuffer(value), 0, value.length), timestamp }
            : [],
      )
    }, transaction)
  }

  scan(request: Request, { transaction }: CallOptions): Promise<OpenScan<RowScan>> {
    if (transaction)
      return this.read(
        async (view) => ({ scan: new RowScan(view, request), snapshot: undefined }),
        transaction,
      )
    return this.queue.read(async () => {
      const snapshot = new SnapshotSource(this.db)
      try {
        return { scan: new RowScan(await this.catalog.view(snapshot), request), snapshot }
      } catch (error) {
        await snapshot.close()
        throw error
      }
    })
  }

  read<T>(read: (view: View) => Promise<T>, transaction?: CallOptions['transaction']): Promise<T> {
    if (!transaction) return this.queue.read(() => this.#inSnapshot(read))
    return joinTransaction(transaction, (source) => this.catalog.view(source).then(read))
  }

  async #inSnapshot<T>(read: (view: View) => Promise<T>): Promise<T> {
    this.maintainer.resume()
    const snapshot = new SnapshotSource(this.db)
    try {
      return await read(await this.catalog.view(snapshot))
    } finally {
      await snapshot.close()
    }
  }
}

async function getRow(view: View, key: Bytes): Promise<AnyRow | undefined> {
  const value = await view.source.get(key)
  return value && view.layout.readRow(toBuffer(key), value, view.now, await view.deletedAt(key))
}
