import { randomInt } from 'node:crypto'
import { tableError } from './errors.js'
import type { Bytes } from './format/bytes.js'
import { decodeHead, encodeHead, type Head } from './format/head.js'
import type { Keyspace } from './format/keys.js'
import { NEVER } from './format/row.js'
import { Layout } from './layout.js'
import { Markers } from './markers.js'
import type { Source, TransactionSource } from './source.js'
import { decodeSchema, encodeSchema, type StoredSchema } from './stored-schema.js'

/** A table as one source has it, at one time. */
export class View<S extends Source = Source> {
  readonly source: S
  readonly layout: Layout
  readonly head: Head
  /**
   * In milliseconds since 1970. It is read after the source was fixed, so no write there is later.
   */
  readonly now = Date.now()

  constructor(source: S, layout: Layout, head: Head) {
    this.source = source
    this.layout = layout
    this.head = head
  }

  /**
   * The slice deletes whose cells are still stored. They hide those, however long the sweep takes.
   */
  get unswept(): Markers {
    return new Markers(this.layout, this.layout.keys.unswept)
  }

  /** The slice deletes of the last grace period. Only a write needs them, and only a late one. */
  get markers(): Markers {
    return new Markers(this.layout, this.layout.keys.markers)
  }

  /** The timestamp up to which the stored cells of the row at `key` are hidden, or NEVER. */
  async deletedAt(key: Bytes): Promise<number> {
    if (!this.head.hasUnswept) return NEVER
    return (await this.unswept.timestampsOf(this.source, [key]))[0] as number
  }
}

export type WritableView = View<TransactionSource>

/** Knows one table's schema. The head says when that has changed, here or in another process. */
export class Catalog {
  /** The newest that was seen in the store. */
  layout: Layout

  constructor(layout: Layout) {
    this.layout = layout
  }

  async view<S extends Source>(source: S): Promise<View<S>> {
    const known = this.layout
    const stored = await source.get(known.keys.head)
    const head = stored && decodeHead(stored)
    if (head?.revision === known.revision) return new View(source, known, head)
    const view = await readView(source, known.table, known.keys)
    if (view?.layout.schema.id !== known.schema.id)
      throw known.error(
        'ZONE_SCHEMA',
        'it has been dropped, or the transaction is of another store',
      )
    this.learn(view.layout)
    return view
  }

  /** `layout` must have been committed. */
  learn(layout: Layout): void {
    if (layout.schema.generation > this.layout.schema.generation) this.layout = layout
  }
}

/** Undefined if there is no such table. */
export async function readView<S extends Source>(
  source: S,
  table: string,
  keys: Keyspace,
): Promise<View<S> | undefined> {
  const [storedHead, storedSchema] = await source.getMany([keys.head, keys.schema])
  if (!storedHead) return undefined
  const schema = decodeSchema(table, storedSchema)
  const head = decodeHead(storedHead)
  return new View(source, new Layout(table, keys, schema, head.revision), head)
}

export function noSuchTable(table: string): Error {
  return tableError('ZONE_SCHEMA', table, 'there is no such table. Give a schema to create it.')
}

const FIRST_HEAD: Head = { revision: 0, deletedAt: NEVER, clock: NEVER, hasUnswept: false }

/** Stores a new or changed schema. `head` is the table's, unless it is new. */
export function writeSchema(
  source: TransactionSource,
  { table, keys }: Pick<Layout, 'table' | 'keys'>,
  changed: StoredSchema,
  head = FIRST_HEAD,
): Layout {
  const schema = { ...changed, generation: changed.generation + 1 }
  const revision = randomInt(2 ** 48 - 1)
  source.put(keys.schema, encodeSchema(schema))
  source.put(keys.head, encodeHead({ ...head, revision }))
  return new Layout(table, keys, schema, revision)
}
