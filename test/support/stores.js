import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { ZoneLevel } from '../../dist/index.js'

export const KiB = 1024
export const MiB = 1024 * KiB
export const BINARY = { keyEncoding: 'buffer', valueEncoding: 'buffer' }

/** A folder that is removed when the running test ends. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'zone-level-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** A path where nothing is yet. */
export function newLocation() {
  return join(temporaryFolder(), 'store')
}

/** An open store that is closed when the running test ends. */
export async function openStore(options, location = newLocation()) {
  const db = new ZoneLevel(location, options)
  onTestFinished(() => db.close())
  await db.open()
  return db
}

/** Why a store would not open. abstract-level wraps that in an error of its own. */
export async function openingError(location, options) {
  let db
  try {
    db = new ZoneLevel(location, options)
    await db.open()
  } catch (error) {
    return db ? error.cause : error
  }
  await db.close()
  throw new Error(`${location} opened`)
}

/** What `du` says. */
export function diskUse(folder) {
  return readdirSync(folder).reduce(
    (sum, name) => sum + 512 * statSync(join(folder, name)).blocks,
    0,
  )
}

/** Every file's name and bytes, to show that nothing changed. */
export function contentsOf(folder) {
  return readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'latin1')])
}

export function numberedKey(number) {
  return String(number).padStart(16, '0')
}
