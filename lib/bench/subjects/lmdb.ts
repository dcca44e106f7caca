import { importPeer } from './peers.js'
import { type Entries, type OpenSubject, type Subject, visitAll } from './subject.js'

interface Lmdb extends Pick<Subject, 'put' | 'getMany' | 'close'> {
  get: Subject['getSync']
  batch(action: () => void): Promise<unknown>
  transaction(action: () => void): Promise<unknown>
  transactionSync(action: () => void): void
  getRange(options: object): Entries
}

export const openLmdb: OpenSubject = async (path, { json, sync, isAlone }) => {
  const { open } = await importPeer<{ open(options: object): Lmdb }>('lmdb')
  const encodings = json ? { encoding: 'json' } : { encoding: 'binary', keyEncoding: 'binary' }
  // With its default of overlapping syncs, a put would resolve before it is durable.
  const db = open({ path, ...encodings, noSync: !sync, overlappingSync: false })
  return {
    put: (key, value) => db.put(key, value),
    batch: (puts) =>
      db.batch(() => {
        for (const { key, value } of puts) db.put(key, value)
      }),
    // Alone, a transaction is quicker on this thread. Many at once are quicker in one commit.
    async update(key, change) {
      const action = (): void => void db.put(key, change(db.get(key)))
      return isAlone ? db.transactionSync(action) : db.transaction(action)
    },
    get: (key) => db.get(key),
    getSync: (key) => db.get(key),
    getMany: (keys) => db.getMany(keys),
    scan: async (visit) => visitAll(db.getRange({}), visit),
    range: (start, limit, visit) => visitAll(db.getRange({ start, limit }), visit),
    close: () => db.close(),
  }
}
