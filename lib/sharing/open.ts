import type { Settings } from '../engine/settings.js'
import { SharingDirectory } from './directory.js'
import { Follower } from './follower/follower.js'
import { joinOrOwn } from './follower/link.js'
import { Owner } from './owner/owner.js'
import type { OpenStore } from './store.js'

/**
 * An owner that shares listens within moments of taking the lock, or of making the store, which waits
 * for the disk. After this long, the lock's holder is taken for one that does not share.
 */
const PATIENCE_MS = { existing: 2000, new: 30_000 }

/** Opens the store at `location`: alone, as the owner of a shared store, or as a follower. */
export async function openStore(location: string, settings: Settings): Promise<OpenStore> {
  const directory = await SharingDirectory.of(location, settings.ringDirectory)
  if (settings.sharing === 'nobody') return Owner.open(location, settings, directory)
  if (settings.readOnly) return Follower.open(location, settings, directory)
  const patienceMs = directory.hasStore ? PATIENCE_MS.existing : PATIENCE_MS.new
  const found = await joinOrOwn({ location, settings, directory }, patienceMs)
  return found instanceof Owner ? found : Follower.open(location, settings, directory, found)
}
