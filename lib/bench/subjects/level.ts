import { ZoneLevel } from '../../level/zone-level.js'
import { importPeer } from './peers.js'
import type { BenchKey, BenchValue, OpenSubject, Subject, SubjectOptions } from './subject.js'

/** classic-level has every method that is used here, with the same meaning. */
type Level = ZoneLevel<BenchKey, BenchValue>

export const openZoneLevel: OpenSubject = async (location, options) => {
  const db: Level = new ZoneLevel(location, { ...options.storeOptions, ...levelOptions(options) })
  return {
    ...(await subjectOf(db, options)),
    update: (key, change) => db.transaction(async (tx) => tx.put(key, change(await tx.get(key)))),
    own: db,
  }
}

export const openClassicLevel: OpenSubject = async (location, options) => {
  const { ClassicLevel } = await importPeer<{ ClassicLevel: typeof ZoneLevel }>('classic-level')
  return subjectOf(new ClassicLevel(location, levelOptions(options)), options)
}

function levelOptions({ json, cacheSize }: SubjectOptions): object {
  return {
    keyEncoding: json ? 'utf8' : 'buffer',
    valueEncoding: json ? 'json' : 'buffer',
    ...(cacheSize && { cacheSize }),
  }
}

async function subjectOf(db: Level, { sync }: SubjectOptions): Promise<Subject> {
  await db.open()
  const write = sync ? { sync } : undefined
  return {
    put: (key, value) => db.put(key, value, write),
    batch: (puts) => db.batch(puts, write),
    get: (key) => db.get(key),
    getSync: (key) => db.getSync(key),
    getMany: (keys) => db.getMany(keys),
    async scan(visit) {
      const iterator = db.iterator()
      for (let page = await iterator.nextv(1000); page.length; page = await iterator.nextv(1000)) {
        for (const entry of page) visit(entry[0], entry[1])
      }
      await iterator.close()
    },
    async range(gte, limit, visit) {
      for (const entry of await db.iterator({ gte, limit }).all()) visit(entry[0], entry[1])
    },
    close: () => db.close(),
  }
}
