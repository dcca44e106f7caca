// abstract-level tells a call on a store that failed to open only that it is not open. Few programs
// await open(), so for most that is all they would ever see.
import { codeOf, type ErrorCode, messageOf, StoreError } from '../errors.js'

type Method = (this: Level, ...parameters: unknown[]) => unknown

interface Level {
  readonly status: string
  /** The root, if this is a sublevel. */
  readonly db?: object
}

const CALLS = [
  ...['get', 'getSync', 'getMany', 'has', 'hasMany', 'iterator', 'keys', 'values', 'snapshot'],
  ...['put', 'del', 'batch', 'clear'],
]
const NOT_OPEN: readonly unknown[] = ['LEVEL_DATABASE_NOT_OPEN', 'LEVEL_ITERATOR_NOT_OPEN']

const failures = new WeakMap<object, unknown>()

/** Remembers why `opening` fails, if it does, until the next opening of `db`. */
export async function notingFailure<T>(db: object, opening: () => Promise<T>): Promise<T> {
  failures.delete(db)
  try {
    return await opening()
  } catch (error) {
    failures.set(db, error)
    throw error
  }
}

/** If `error` says that `db` is not open, and its opening failed, an error that says why. */
export function withOpenFailure(db: Level, error: unknown): unknown {
  const cause = failures.get(db) ?? (db.db && failures.get(db.db))
  if (!cause || !NOT_OPEN.includes(codeOf(error)) || (error as Error).cause) return error
  const message = `Database is not open, since it failed to open: ${messageOf(cause)}`
  return new StoreError(codeOf(error) as ErrorCode, message, { cause })
}

/** Makes a subclass of a database or sublevel class whose calls use `withOpenFailure`. */
export function explainingOpenFailure<Class>(base: Class): Class {
  const Base = base as new () => Record<string, Method>
  class Explaining extends Base {}
  const wrap = (name: string, mayFail: (db: Level) => boolean): void => {
    const inherited: Method = Base.prototype[name]
    const value: Method = function (...parameters) {
      if (!mayFail(this)) return inherited.apply(this, parameters)
      const explain = (error: unknown): never => {
        throw withOpenFailure(this, error)
      }
      try {
        const result = inherited.apply(this, parameters)
        return result instanceof Promise ? result.catch(explain) : result
      } catch (error) {
        return explain(error)
      }
    }
    Object.defineProperty(Explaining.prototype, name, { value, writable: true, configurable: true })
  }
  for (const name of CALLS) wrap(name, (db) => db.status === 'closed')
  // By way of this, an iterator that was made while opening waits.
  wrap('deferAsync', () => true)
  return Explaining as Class
}
