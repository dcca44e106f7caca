// Code that was written for classic-level.
import type { AbstractLevel, AbstractSublevel } from 'abstract-level'
import type { ClassicLevel as Classic } from 'classic-level'
import { ClassicLevel, ZoneLevel } from 'zone-level'

export type {
  AdditionalIteratorOptions,
  BatchOperation,
  BatchOptions,
  ChainedBatch,
  ChainedBatchWriteOptions,
  DatabaseOptions,
  DelOptions,
  GetManyOptions,
  GetOptions,
  HasManyOptions,
  HasOptions,
  Iterator,
  IteratorOptions,
  KeyIterator,
  KeyIteratorOptions,
  OpenOptions,
  PutOptions,
  Snapshot,
  StartEndOptions,
  ValueIterator,
  ValueIteratorOptions,
} from 'zone-level'

type Format = string | Buffer | Uint8Array
const db = new ZoneLevel('data')
const people = new ClassicLevel<string, { age: number }>('people', { valueEncoding: 'json' })

export const classic: Classic = db
export const classicPeople: Classic<string, { age: number }> = people
export const level: AbstractLevel<Format> = db
// biome-ignore lint/suspicious/noExplicitAny: as dependents declare it
export const backend: AbstractLevel<any, any, any> = people
export const part: AbstractSublevel<typeof db, Format, string, string> = db.sublevel('part')
export const partAsLevel: AbstractLevel<Format> = db.sublevel('part')
// @ts-expect-error: the values differ
export const mismatch: Classic<string, number> = people

const sessions = db.sublevel<string, number>('sessions', { valueEncoding: 'json' })
await sessions.put('a', 1, { ttl: 1000, sync: true })
await sessions.sublevel('nested').batch([{ type: 'put', key: 'a', value: 'b', ttl: 1000 }])
await sessions.batch().put('a', 1, { ttl: 1000 }).write({ sync: true })
await db.batch([{ type: 'put', sublevel: sessions, key: 'a', value: 1, ttl: 1000 }])
await db.transaction((transaction) => transaction.get('a', { sublevel: sessions }))
db.hooks.prewrite.add(
  (operation, batch) => void batch.add({ type: 'del', sublevel: sessions, key: operation.key }),
)
// @ts-expect-error: a ttl is a number
await sessions.put('a', 1, { ttl: '5m' })
