// Reads a LevelDB, through whichever classic-level the user has.
import { readdir } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import { importPeer } from '../../bench/subjects/peers.js'
import { codeOf, messageOf } from '../../errors.js'
import type { ZoneLevel } from '../../level/zone-level.js'
import { showBytes } from '../entries.js'
import { CommandError, causeOfFailedOpening } from '../failure.js'
import { reasonOf } from '../library-errors.js'
import type { Store } from '../store.js'
import { MAX_SIZES } from './limits.js'
import type { Put } from './puts.js'

/** Every major version has all the methods of a store that are used here. */
type ClassicLevelModule = { ClassicLevel: typeof ZoneLevel }

/** Opens a LevelDB, and so holds its lock, for as long as `work` runs. */
export async function withLevel<T>(
  directory: string,
  work: (level: Store) => Promise<T>,
): Promise<T> {
  // Even an opening that fails would leave files behind.
  await checkIsLevelDb(directory)
  const { ClassicLevel } = await findClassicLevel()
  const level: Store = new ClassicLevel(directory, {
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
    createIfMissing: false,
  })
  await level.open().catch((error) => {
    const cause = causeOfFailedOpening(error)
    throw new CommandError(
      codeOf(cause) === 'LEVEL_LOCKED'
        ? `A program has the LevelDB at ${directory} open. Stop it first.`
        : `Could not open the LevelDB at ${directory}: ${messageOf(cause)}`,
    )
  })
  return work(level).finally(() => level.close())
}

async function checkIsLevelDb(directory: string): Promise<void> {
  const names = await readdir(directory).catch((error): string[] => {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return []
    throw new CommandError(`Could not read ${directory}: ${reasonOf(error)}.`)
  })
  if (!names.includes('CURRENT')) throw new CommandError(`There is no LevelDB at ${directory}.`)
  if (names.some((name) => /^OPTIONS-\d+$/.test(name))) {
    throw new CommandError(
      `${directory} holds a RocksDB, which classic-level cannot read. Write its entries as JSON Lines, and import those.`,
    )
  }
}

/** Under npx this package is installed apart from the project, so the project is searched first. */
async function findClassicLevel(): Promise<ClassicLevelModule> {
  const project = createRequire(resolve('package.json'))
  const sources: (() => ClassicLevelModule | Promise<ClassicLevelModule>)[] = [
    () => project('classic-level'),
    // pnpm shows a project only its direct dependencies.
    () => createRequire(project.resolve('level'))('classic-level'),
    () => importPeer('classic-level'),
  ]
  let problem: string | undefined
  for (const source of sources) {
    try {
      const found = await source()
      if (!('zones' in found.ClassicLevel.prototype)) return found
      problem ??= 'here that name stands for zone-level. Take the override out until this is done.'
    } catch (error) {
      if (!codeOf(error)?.endsWith('MODULE_NOT_FOUND'))
        problem ??= `it does not load: ${messageOf(error)}`
    }
  }
  problem ??= 'it is not installed here. Run this in your project, or `npm install classic-level`.'
  throw new CommandError(`Reading a LevelDB takes classic-level, and ${problem}`)
}

export async function* batchesOfLevel(level: Store, signal: AbortSignal): AsyncGenerator<Put[]> {
  const iterator = level.iterator({ highWaterMarkBytes: 2 ** 18 })
  const nextPage = (): Promise<[Buffer, Buffer][]> =>
    iterator.nextv(2000).catch((error) => {
      throw new CommandError(`Could not read the LevelDB at ${level.location}: ${messageOf(error)}`)
    })
  for (let page = await nextPage(); page.length > 0; page = await nextPage()) {
    signal.throwIfAborted()
    yield page.map(([key, value]) => {
      if (key.length <= MAX_SIZES.key && value.length <= MAX_SIZES.value)
        return { type: 'put', key, value }
      throw new CommandError(
        `The entry whose key starts with '${showBytes(key.subarray(0, 60))}' is too large: a key can be at most 64 KiB, and a value 256 MiB.`,
      )
    })
  }
  await iterator.close()
}

export async function verify(level: Store, db: Store, signal: AbortSignal): Promise<void> {
  for await (const batch of batchesOfLevel(level, signal)) {
    const values = await db.getMany(batch.map(({ key }) => key as Buffer))
    const wrong = batch.find(({ value }, at) => !values[at]?.equals(value))
    if (wrong)
      throw new CommandError(`The copy differs at the key '${showBytes(wrong.key as Buffer)}'.`)
  }
}
