import { importPeer } from './peers.js'
import { type Entries, type OpenSubject, type Subject, visitAll } from './subject.js'

interface Lmdb extends Pick<Subject, 'put' | 'getMany' | 'close'> {
  get: Subject['getSync']
  batch(action: () => void): Promise<unknown>
  getRange(options: object): Entries
}

export const openLmdb: OpenSubject = async (path, { json, sync }) => {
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
    get: (key) => db.get(key),
    getSync: (key) => db.get(key),
    getMany: (keys) => db.getMany(keys),
    scan: async (visit) => visitAll(db.getRange({}), visit),
    range: (start, limit, visit) => visitAll(db.getRange({ start, limit }), visit),
    close: () => db.close(),
  }
}
