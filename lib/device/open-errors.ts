import { constants } from 'node:os'
import { codeOf, messageOf, StoreError } from '../errors.js'
import { describeLockHolders } from './lock-holder.js'

export function doesNotExist(location: string, remedy: string): StoreError {
  return new StoreError('LEVEL_IO_ERROR', `The store at ${location} does not exist. ${remedy}`)
}

/** Turns whatever went wrong in reaching `location` into a coded error with a remedy. */
export async function explainFailure(error: unknown, location: string): Promise<unknown> {
  if (error instanceof StoreError) return error
  const options = { cause: error }
  const code = codeOf(error)

  if (code === 'LEVEL_LOCKED') {
    const holders = await describeLockHolders(location)
    const message = holders
      ? `${location} is locked by ${holders}. Close it there first: a store has one writer, ` +
        'or any number of readOnly readers, unless all open it with shared: true.'
      : messageOf(error)
    return new StoreError(code, message, options)
  }

  const name = errnoNameOf(error)
  if (name === undefined) return error
  // The addon's messages may go on to a remedy of their own.
  const cause = messageOf(error).replace(/\. (Free some|Close some) .*/, '')
  const failure = `Could not use ${location} (${cause}).`
  if (name === 'EACCES' || name === 'EPERM') {
    const remedy = 'This user lacks permission: change its owner or mode, or join its group.'
    return new StoreError('LEVEL_IO_ERROR', `${failure} ${remedy}`, options)
  }
  if (name === 'EROFS') {
    const remedy = 'Make it writable, or open it with readOnly: true.'
    return new StoreError('LEVEL_IO_ERROR', `${failure} ${remedy}`, options)
  }
  if (name === 'ENOSPC' || name === 'EDQUOT') {
    return new StoreError('ZONE_NO_SPACE', `${failure} Free some disk space.`, options)
  }
  if (name === 'EMFILE' || name === 'ENFILE') {
    const remedy = 'Close some files, or raise the limit (`ulimit -n`).'
    return new StoreError('LEVEL_IO_ERROR', `${failure} ${remedy}`, options)
  }
  return new StoreError('LEVEL_IO_ERROR', `${failure} Check the path and the disk.`, options)
}

/** As `ENOSPC`, if `error` is a system call's. Node's numbers are negative and the addon's positive. */
export function errnoNameOf(error: unknown): string | undefined {
  const errno = Number((error as { errno?: unknown } | null | undefined)?.errno)
  if (!errno) return undefined
  if (errno < 0) return codeOf(error)
  const [name = ''] = Object.entries(constants.errno).find(([, number]) => number === errno) ?? []
  return name.replace(/^WSA/, '')
}
