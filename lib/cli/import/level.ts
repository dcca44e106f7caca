import { stat } from 'node:fs/promises'
import { join } from 'node:path'
import { importPeer, isInstalled } from '../../bench/subjects/peers.js'
import { messageOf } from '../../errors.js'
import type { ZoneLevel } from '../../level/zone-level.js'
import { showBytes } from '../entries.js'
import { CommandError, causeOfFailedOpening } from '../failure.js'
import type { Store } from '../store.js'
import type { Put } from './records.js'

/** Opens a LevelDB for as long as `work` runs. It has all the methods of a store that are used here. */
export async function withLevel<T>(
  directory: string,
  work: (level: Store) => Promise<T>,
): Promise<T> {
  if (!isInstalled('classic-level'))
    throw new CommandError('Run `npm install classic-level` first.')
  // Even an opening that fails would leave files behind.
  await stat(join(directory, 'CURRENT')).catch(() => {
    throw new CommandError(`There is no LevelDB at ${directory}.`)
  })
  const { ClassicLevel } = await importPeer<{ ClassicLevel: typeof ZoneLevel }>('classic-level')
  const level: Store = new ClassicLevel(directory, {
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
    createIfMissing: false,
  })
  await level.open().catch((error) => {
    throw new CommandError(`Could not open ${directory}: ${messageOf(causeOfFailedOpening(error))}`)
  })
  return work(level).finally(() => level.close())
}

export async function* batchesOfLevel(level: Store, signal: AbortSignal): AsyncGenerator<Put[]> {
  const iterator = level.iterator({ highWaterMarkBytes: 2 ** 18 })
  for (let page = await iterator.nextv(2000); page.length > 0; page = await iterator.nextv(2000)) {
    signal.throwIfAborted()
    yield page.map(([key, value]) => ({ type: 'put', key, value }))
  }
  await iterator.close()
}

export async function verify(level: Store, db: Store, signal: AbortSignal): Promise<void> {
  for await (const batch of batchesOfLevel(level, signal)) {
    const values = await db.getMany(batch.map(({ key }) => key as Buffer))
    const wrong = batch.find(({ value }, at) => !values[at]?.equals(value as Buffer))
    if (wrong)
      throw new CommandError(`The copy differs at the key '${showBytes(wrong.key as Buffer)}'.`)
  }
}
