// Converts a LevelDB in place. The directory itself never moves, since it may be a mount point or
// someone's working directory, and the two formats share no file names.
//
// 1. Under LevelDB's lock, a store is built in a folder inside the directory, and verified.
// 2. Its zone files move up, and then its geometry file. That one rename is the commit.
// 3. The LevelDB is closed, copied to the place where it is kept, and removed, and so is the folder.
//
// A run that finds the folder starts again if the commit had not happened, and else repeats step 3.
import { mkdir, readdir, realpath, rename, rm, rmdir, unlink } from 'node:fs/promises'
import { join, relative, resolve, sep } from 'node:path'
import {
  findGeometry,
  RING_FILE,
  syncDirectory,
  ZONE_FILE,
} from '../../device/emulator-directory.js'
import { GEOMETRY_FILE } from '../../device/geometry-file.js'
import { unlessMissing } from '../../device/location.js'
import { CommandError, usageError } from '../failure.js'
import { batchesOfLevel, verify, withLevel } from '../import/level.js'
import { load } from '../import/load.js'
import { messageForCommand } from '../library-errors.js'
import { openOptionsOf, type Store, type StoreFlags, withStore } from '../store.js'
import { replaceFile, textIfPresent } from './files.js'
import { copyLevelDb, currentManifestOf, makePlaceFor, removeLevelDb } from './old-store.js'

const WORK_FOLDER = 'zone-level-migration'
const NEW_STORE = join(WORK_FOLDER, 'store')
const PLAN_FILE = join(WORK_FOLDER, 'plan.json')

export interface MigrateOptions extends StoreFlags {
  keepAt?: string | undefined
}

export interface MigrateEvents {
  readonly signal: AbortSignal
  onProgress(entries: number): void
  onNote(text: string): void
}

export interface Migration {
  readonly entries: number
  /** Where the LevelDB is now. */
  readonly keptAt: string
}

/** What step 3 must know. In its file, `keptAt` is relative to the directory. */
interface Plan extends Migration {
  /** LevelDB's manifest while it was being read. */
  readonly manifest: string | undefined
}

/** Undefined if `location` was a zone-level store already. */
export async function migrate(
  location: string,
  options: MigrateOptions,
  events: MigrateEvents,
): Promise<Migration | undefined> {
  if (!(await isCommitted(location))) {
    await withLevel(location, async (level) =>
      convert(level, await realpath(location), options, events),
    )
  }
  return finish(await realpath(location), options, events).catch((error) => {
    throw new CommandError(
      `${location} is a zone-level store now, but the LevelDB is not yet moved out of it. ${messageForCommand(error)} Then run this again.`,
    )
  })
}

async function isCommitted(location: string): Promise<boolean> {
  const names = await readdir(location).catch((): string[] => [])
  if (!names.includes(GEOMETRY_FILE) || !(await findGeometry(location))) return false
  const isUnderWay = names.includes(WORK_FOLDER)
  const isAnotherStore = isUnderWay
    ? await textIfPresent(join(location, NEW_STORE, GEOMETRY_FILE))
    : await currentManifestOf(location)
  if (!isAnotherStore) return true
  throw new CommandError(
    `${location} holds both a zone-level store and a LevelDB. Does a program still open it with classic-level? Nothing was changed.`,
  )
}

/** Steps 1 and 2. */
async function convert(
  level: Store,
  directory: string,
  options: MigrateOptions,
  { signal, onProgress }: MigrateEvents,
): Promise<void> {
  // Another run may have committed before this one got the lock.
  if (await isCommitted(directory)) return
  await discardUncommitted(directory)
  const inTheWay = (await readdir(directory)).find((name) => isStoreFile(name) || name === 'lock')
  if (inTheWay)
    throw new CommandError(`${join(directory, inTheWay)} has a name that the store needs. Move it.`)

  const keptAt = await choosePlace(directory, options)
  const store = join(directory, NEW_STORE)
  try {
    await mkdir(store, { recursive: true })
    const tally = { records: 0, duplicates: 0 }
    await load(store, options, batchesOfLevel(level, signal), tally, () =>
      onProgress(tally.records),
    )
    await withStore(store, openOptionsOf(options), (db) => verify(level, db, signal))
    const manifest = await currentManifestOf(directory)
    await savePlan(directory, { entries: tally.records, keptAt, manifest })
    await syncDirectory(directory)
    for (const name of (await readdir(store)).filter(isStoreFile))
      if (name !== GEOMETRY_FILE) await rename(join(store, name), join(directory, name))
    await syncDirectory(directory)
    await rename(join(store, GEOMETRY_FILE), join(directory, GEOMETRY_FILE))
  } catch (error) {
    // What cannot be tidied now, the next run will.
    await Promise.allSettled([discardUncommitted(directory), rmdir(keptAt)])
    throw new CommandError(
      `${messageForCommand(error).replace(/\.?$/, '.')} The LevelDB is as it was.`,
      (error as Partial<CommandError>).exitCode,
    )
  }
}

/** Step 3. */
async function finish(
  directory: string,
  options: MigrateOptions,
  { onNote }: MigrateEvents,
): Promise<Migration | undefined> {
  let plan = await readPlan(directory)
  if (plan) {
    // The commit must be durable before anything is removed.
    await syncDirectory(directory)
    await unlessMissing(syncDirectory(join(directory, NEW_STORE)))
    const manifest = await currentManifestOf(directory)
    const kept = await currentManifestOf(plan.keptAt)
    const wasReopened = manifest !== undefined && manifest !== plan.manifest
    if (manifest !== undefined && manifest !== kept) {
      // This fails if that program still runs.
      if (wasReopened) await withLevel(directory, async () => {})
      const isRedirected = options.keepAt !== undefined && resolve(options.keepAt) !== plan.keptAt
      if (kept !== undefined || isRedirected) {
        plan = { ...plan, keptAt: await choosePlace(directory, options) }
        await savePlan(directory, plan)
      }
      await copyLevelDb(directory, plan.keptAt)
    }
    if (wasReopened) {
      onNote(
        `A program opened the LevelDB after it was converted. Whatever it wrote is only in ${plan.keptAt}.`,
      )
    }
    await removeLevelDb(directory)
  }
  await rm(join(directory, WORK_FOLDER), { recursive: true, force: true })
  return plan && { entries: plan.entries, keptAt: plan.keptAt }
}

function choosePlace(directory: string, { keepAt }: MigrateOptions): Promise<string> {
  const wanted = keepAt === undefined ? undefined : resolve(keepAt)
  if (wanted?.split(sep).includes(WORK_FOLDER))
    throw usageError(`--keep-at cannot be in ${WORK_FOLDER}, which is removed at the end.`)
  return makePlaceFor(directory, wanted)
}

/** The folder goes last, since it is what shows that zone files here are ours to remove. */
async function discardUncommitted(directory: string): Promise<void> {
  const names = await readdir(directory)
  if (!names.includes(WORK_FOLDER) || names.includes(GEOMETRY_FILE)) return
  for (const name of names.filter(isStoreFile)) await unlink(join(directory, name))
  await syncDirectory(directory)
  await rm(join(directory, WORK_FOLDER), { recursive: true })
}

/** All but the lock file, which holds no data and is made at the first opening. */
function isStoreFile(name: string): boolean {
  return ZONE_FILE.test(name) || name === RING_FILE || name === GEOMETRY_FILE
}

function savePlan(directory: string, plan: Plan): Promise<void> {
  const text = JSON.stringify({ ...plan, keptAt: relative(directory, plan.keptAt) })
  return replaceFile(join(directory, PLAN_FILE), text)
}

async function readPlan(directory: string): Promise<Plan | undefined> {
  const text = await textIfPresent(join(directory, PLAN_FILE))
  if (text === undefined) return undefined
  const plan = JSON.parse(text) as Plan
  return { ...plan, keptAt: resolve(directory, plan.keptAt) }
}
