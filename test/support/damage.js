import { readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ZoneLevel } from '../../dist/index.js'
import { SMALL_STORE } from './model-run.js'
import { ENCODINGS, Workload } from './workload.js'

export const OPTIONS = { ...SMALL_STORE, ...ENCODINGS }

/** Makes a closed store with tables on several levels and old versions in them. Gives its entries. */
export async function makeStore(location, seed) {
  const db = new ZoneLevel(location, OPTIONS)
  const workload = new Workload(seed, { keys: 500, largeValue: 20_000 })
  for (let count = 0; count < 1500; count++) await workload.next().send(db, {})
  await db.close()
  return readAll(location)
}

/** The entries, with values in base64. */
export async function readAll(location, options) {
  const db = new ZoneLevel(location, {
    ...OPTIONS,
    emulator: undefined,
    createIfMissing: false,
    ...options,
  })
  await db.open()
  const entries = await db
    .iterator({ valueEncoding: 'base64' })
    .all()
    .finally(() => db.close())
  return new Map(entries)
}

export function flipBit(path, offset, bit = 0) {
  const bytes = readFileSync(path)
  bytes[offset] ^= 1 << bit
  writeFileSync(path, bytes)
}

/** Flips a bit in one file, or cuts it, or removes it. Says what it did. */
export function damage(location, random) {
  const sizeOf = (name) => statSync(join(location, name)).size
  const name = random.pick(readdirSync(location).filter((name) => sizeOf(name) > 0))
  const path = join(location, name)
  const offset = random.below(sizeOf(name))
  const harms = {
    flipped: () => flipBit(path, offset, random.below(8)),
    cut: () => truncateSync(path, offset),
    'cut at the block': () => truncateSync(path, offset - (offset % 4096)),
    removed: () => rmSync(path),
  }
  const harm = random.pick(['flipped', 'flipped', ...Object.keys(harms)])
  harms[harm]()
  return `${name} ${harm} at ${offset}`
}
