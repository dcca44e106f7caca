import type { ZoneLevel } from '../../level/zone-level.js'

export type BenchKey = Buffer | string
export type BenchValue = Buffer | object
export type Found = BenchValue | undefined
export type Visit = (key: BenchKey, value: BenchValue) => void

export type OwnStore = ZoneLevel<BenchKey, BenchValue>

export interface Put {
  readonly type: 'put'
  readonly key: BenchKey
  readonly value: BenchValue
}

export interface SubjectOptions {
  /** String keys and JSON values, in place of buffers. */
  readonly json: boolean
  /** Every write resolves only once it is durable. */
  readonly sync?: boolean
  readonly cacheSize?: number
  /** Only one transaction will be under way at a time. */
  readonly isAlone?: boolean
  /** For zone-level alone. */
  readonly storeOptions?: object | undefined
}

/** An open store under test. Each method uses the store's fastest ordinary call for the job. */
export interface Subject {
  put(key: BenchKey, value: BenchValue): Promise<unknown>
  /** Atomic. */
  batch(puts: Put[]): Promise<unknown>
  get(key: BenchKey): Found | Promise<Found>
  getSync(key: BenchKey): Found
  getMany(keys: BenchKey[]): Found[] | Promise<Found[]>
  scan(visit: Visit): Promise<void>
  range(from: BenchKey, limit: number, visit: Visit): void | Promise<void>
  /** Reads and writes one key in a transaction, if the store has those. */
  update?(key: BenchKey, change: (found: Found) => BenchValue): Promise<unknown>
  /** Of zone-level alone. */
  readonly own?: OwnStore
  close(): Promise<void>
}

export type OpenSubject = (location: string, options: SubjectOptions) => Promise<Subject>

export type Entries = Iterable<{ key: BenchKey; value: BenchValue }>

export function visitAll(entries: Entries, visit: Visit): void {
  for (const { key, value } of entries) visit(key, value)
}
