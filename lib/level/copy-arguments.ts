// Copies of the arguments of a call that has to wait for the database to open.
import { AbstractLevel } from 'abstract-level'
import type { Data } from '../model/data.js'
import { type Codec, encodeCopy, isMutable, isNil, standInFor } from './encoded.js'
import { isWatched } from './watchers.js'

export type AnyLevel = AbstractLevel<unknown, unknown, unknown>
export type Fields = Record<string, unknown>

/**
 * Returns the copy. It is called once the database is open, since the form of the copy depends on
 * hooks and listeners, which may be added until then.
 */
export type Copy<T> = () => T

type Role = 'keyEncoding' | 'valueEncoding'

const BOUNDS = ['gt', 'gte', 'lt', 'lte']

export function copyOptions(options: unknown): Fields {
  return typeof options === 'object' ? { ...options } : {}
}

/** Also copies the objects within the options of an opening. What is malformed is left to be refused. */
export function copyOpenOptions<T>(options: T): T {
  if (Array.isArray(options)) return options.map(copyOpenOptions) as T
  if (typeof options !== 'object' || options === null) return options
  const copy = { ...options } as Fields
  for (const name of ['emulator', 'tiers', 'flashCache', 'quota']) {
    const isPlain = Array.isArray(copy[name]) || copy[name]?.constructor === Object
    if (isPlain) copy[name] = copyOpenOptions(copy[name])
  }
  return copy as T
}

/** Copies the keys of a read, and the options to read them with. */
export function copyKeys(db: AnyLevel, keys: unknown[], given: unknown): Copy<[unknown[], Fields]> {
  const options = copyOptions(given)
  const all = [...keys]
  if (all.some(isNil)) return () => [all, options]
  const copy = copyData(db, 'keyEncoding', options, all)
  return () => {
    const { data, encoding } = copy(validates(db))
    return [data, { ...options, ...encoding }]
  }
}

/** Copies one operation of a batch. `options` are those of the whole batch. */
export function copyOperation(db: AnyLevel, given: unknown, options: Fields): Copy<Fields> {
  const operation = copyOptions(given)
  const whole = { ...options, ...operation }
  const owner = (whole.sublevel ?? db) as AnyLevel
  const key = copyData(owner, 'keyEncoding', whole, [whole.key])
  const value =
    whole.type === 'put' ? copyData(owner, 'valueEncoding', whole, [whole.value]) : undefined
  return () => {
    const isSeen = isWatched(db) || validates(db)
    const [keys, values] = [key(isSeen), value?.(isSeen)]
    return {
      ...operation,
      key: keys.data[0],
      ...keys.encoding,
      ...(values && { value: values.data[0], ...values.encoding }),
    }
  }
}

/** Copies the options of a `clear`, with their bounds. */
export function copyRange(db: AnyLevel, given: unknown): Copy<Fields> {
  const options = copyOptions(given)
  const names = BOUNDS.filter((name) => name in options)
  const bounds = names.map((name) => options[name])
  const copy = copyData(db, 'keyEncoding', options, bounds)
  return () => {
    const { data, encoding } = copy(db.listenerCount('clear') > 0)
    const copied = Object.fromEntries(names.map((name, index) => [name, data[index]]))
    return { ...options, ...copied, ...encoding }
  }
}

/** Encodes and copies those bounds of an iterator that the caller could still change. */
export function encodeBounds(db: AnyLevel, options: Fields): Record<string, Data> {
  const codec = codecOf(db, 'keyEncoding', options)
  const names = BOUNDS.filter((name) => isMutable(options[name]))
  return Object.fromEntries(names.map((name) => [name, encodeCopy(codec, options[name])]))
}

/**
 * Copies keys or values by encoding them. The result is normally the encoded data, with an
 * `encoding` option that stores it unchanged. If a hook, listener or subclass will see it
 * (`isSeen`), it is in the caller's own form instead, provided that this still encodes to the same
 * bytes.
 */
function copyData(
  db: AnyLevel,
  role: Role,
  options: Fields,
  given: unknown[],
): (isSeen: boolean) => { data: unknown[]; encoding?: Fields } {
  if (!given.some(isMutable)) return () => ({ data: given })
  try {
    const codec = codecOf(db, role, options)
    const encoded = given.map((data) => encodeCopy(codec, data))
    return (isSeen) => {
      const data = isSeen && given.map((data, at) => standInFor(data, encoded[at] as Data, codec))
      if (data && !data.includes(undefined)) return { data }
      return { data: encoded, encoding: { [role]: codec.format } }
    }
  } catch {
    // The call itself will report this, unless a hook makes the data fit its encoding.
    return () => ({ data: given })
  }
}

function codecOf(db: AnyLevel, role: Role, options: Fields): Codec {
  return db[role](options[role] as 'utf8') as unknown as Codec
}

/** Whether a subclass checks keys or values, which it expects before their encoding. */
function validates(db: AnyLevel): boolean {
  const [own, usual] = [db, AbstractLevel.prototype] as unknown as [Fields, Fields]
  return ['_assertValidKey', '_assertValidValue'].some((name) => own[name] !== usual[name])
}
