// One table of sensor readings, with the same key and index in zone-level/wide and in SQLite.
import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { ZoneLevel } from '../../level/zone-level.js'
import { WideTable } from '../../wide/index.js'
import { importPeer } from './peers.js'

export interface Reading {
  readonly sensor: string
  /** In milliseconds since 1970. */
  readonly at: number
  readonly place: string
  readonly celsius: number
  readonly humidity: number
}

export type FoundReading = Partial<Omit<Reading, 'at'>> | undefined

export interface TableSubject {
  /** In one transaction. */
  load(readings: readonly Reading[]): unknown
  upsert(reading: Reading): unknown
  get(sensor: string, at: number): FoundReading | Promise<FoundReading>
  /** The newest readings up to `at`. */
  slice(sensor: string, at: number, limit: number): FoundReading[] | Promise<FoundReading[]>
  /** Leaves no work undone. */
  close(): Promise<void>
}

export async function openWideTable(location: string, options?: object): Promise<TableSubject> {
  const db = new ZoneLevel(location, options)
  const table = await WideTable.open(db, 'readings', {
    columns: {
      sensor: 'string',
      at: 'date',
      place: 'string',
      celsius: 'number',
      humidity: 'number',
    },
    partitionKey: ['sensor'],
    clusteringKey: [['at', 'desc']],
    indexes: { byPlace: { columns: ['place'] } },
  })
  const rowOf = ({ sensor, at, place, celsius, humidity }: Reading) => {
    return { sensor, at: new Date(at), place, celsius, humidity }
  }
  return {
    load: (readings) =>
      db.transaction(async (transaction) => {
        for (const reading of readings) await table.upsert(rowOf(reading), { transaction })
      }),
    upsert: (reading) => table.upsert(rowOf(reading)),
    get: (sensor, at) => table.get({ sensor, at: new Date(at) }),
    slice: (sensor, at, limit) =>
      table.select({ sensor, at: { lte: new Date(at) } }, { limit }).all(),
    async close() {
      await db.flush()
      await db.settle()
      await db.close()
    },
  }
}

interface Sqlite {
  exec(sql: string): void
  prepare(sql: string): {
    run(...parameters: unknown[]): unknown
    get(...parameters: unknown[]): FoundReading
    all(...parameters: unknown[]): FoundReading[]
  }
  transaction<T>(work: (argument: T) => void): (argument: T) => void
  close(): void
}

export async function openSqliteTable(location: string): Promise<TableSubject> {
  const { default: Database } = await importPeer<{ default: new (path: string) => Sqlite }>(
    'better-sqlite3',
  )
  await mkdir(location, { recursive: true })
  const db = new Database(join(location, 'readings.db'))
  // The cache is as large as zone-level's. Without a rowid, the rows are stored in their key's
  // order.
  db.exec(`
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    PRAGMA cache_size = -${96 * 1024};
    CREATE TABLE IF NOT EXISTS readings (
      sensor TEXT, at INTEGER, place TEXT, celsius REAL, humidity REAL, PRIMARY KEY (sensor, at DESC)
    ) WITHOUT ROWID;
    CREATE INDEX IF NOT EXISTS byPlace ON readings (place)`)
  const write = db.prepare(`
    INSERT INTO readings VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
    SET place = excluded.place, celsius = excluded.celsius, humidity = excluded.humidity`)
  const one = db.prepare('SELECT * FROM readings WHERE sensor = ? AND at = ?')
  const some = db.prepare(
    'SELECT * FROM readings WHERE sensor = ? AND at <= ? ORDER BY at DESC LIMIT ?',
  )
  const upsert = ({ sensor, at, place, celsius, humidity }: Reading): unknown =>
    write.run(sensor, at, place, celsius, humidity)
  return {
    load: db.transaction((readings: readonly Reading[]) => {
      for (const reading of readings) upsert(reading)
    }),
    upsert,
    get: (sensor, at) => one.get(sensor, at),
    slice: (sensor, at, limit) => some.all(sensor, at, limit),
    close: async () => db.close(),
  }
}
