import { importPeer } from './peers.js'
import {
  type BenchKey,
  type BenchValue,
  type Entries,
  type OpenSubject,
  type Subject,
  visitAll,
} from './subject.js'

interface Rocks extends Pick<Subject, 'put' | 'get' | 'getSync' | 'getMany'> {
  putSync(key: BenchKey, value: BenchValue): void
  transaction(action: (transaction: Rocks) => void): Promise<unknown>
  getRange(options: object): Entries
  syncWal(): Promise<void>
  close(): void
}

interface RocksClass {
  config(options: object): void
  open(path: string, options: object): Rocks
}

export const openRocksDb: OpenSubject = async (path, { json, sync, cacheSize }) => {
  const { RocksDatabase } = await importPeer<{ RocksDatabase: RocksClass }>('rocksdb-js')
  if (cacheSize) RocksDatabase.config({ blockCacheSize: cacheSize })
  const db = RocksDatabase.open(path, json ? {} : { encoding: 'binary', keyEncoding: 'binary' })
  const syncSoon = groupSyncs(db)
  const durably = (write: Promise<unknown>): Promise<unknown> =>
    sync ? write.then(syncSoon) : write
  return {
    put: (key, value) => durably(db.put(key, value)),
    batch: (puts) =>
      durably(
        db.transaction((transaction) => {
          for (const { key, value } of puts) transaction.putSync(key, value)
        }),
      ),
    update: (key, change) =>
      db.transaction((transaction) => transaction.putSync(key, change(transaction.getSync(key)))),
    get: (key) => db.get(key),
    getSync: (key) => db.getSync(key),
    getMany: (keys) => db.getMany(keys),
    scan: async (visit) => visitAll(db.getRange({}), visit),
    range: (start, limit, visit) => visitAll(db.getRange({ start, limit }), visit),
    close: async () => db.close(),
  }
}

/** It has no synced put. Its manual asks for one sync at a time, so waiting writers share the next. */
function groupSyncs(db: Rocks): () => Promise<void> {
  let running: Promise<void> = Promise.resolve()
  let next: Promise<void> | undefined
  return () => {
    next ??= running
      .then(() => new Promise(setImmediate))
      .then(() => {
        next = undefined
        running = db.syncWal()
        return running
      })
    return next
  }
}
