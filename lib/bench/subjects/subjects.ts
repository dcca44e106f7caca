import { openClassicLevel, openZoneLevel } from './level.js'
import { openLmdb } from './lmdb.js'
import { openRocksDb } from './rocksdb.js'
import type { OpenSubject } from './subject.js'

export const SUBJECTS = {
  'zone-level': openZoneLevel,
  'classic-level': openClassicLevel,
  lmdb: openLmdb,
  'rocksdb-js': openRocksDb,
} satisfies Record<string, OpenSubject>

/** SQLite is no key-value store, and only the suite of wide tables opens it. */
export type SubjectName = keyof typeof SUBJECTS | 'better-sqlite3'
