import type { Settings } from '../engine/settings.js'
import { type CheckedStore, type CheckResult, checkStore } from '../maintenance/check.js'
import { SharingDirectory } from './directory.js'
import { Follower } from './follower/follower.js'
import { mayBeReset, tooOld } from './follower/reader.js'

/** As `checkStore`, for a store that may be in use. What its owner has reset meanwhile is no damage. */
export async function checkLiveStore(
  location: string,
  given: Settings,
  onProgress?: (bytes: number, total: number) => void,
): Promise<CheckResult> {
  let follower: Follower | undefined
  let wasOutrun = (): boolean => false
  const open = async (_: string, settings: Settings): Promise<CheckedStore> => {
    const directory = await SharingDirectory.of(location, settings.ringDirectory)
    follower = await Follower.open(location, settings, directory)
    const frozen = follower.freeze()
    wasOutrun = frozen.wasOutrun
    return frozen
  }
  try {
    const result = await checkStore(location, given, onProgress, open)
    if (result.problems.length > 0 && wasOutrun()) throw tooOld('check')
    return result
  } catch (error) {
    throw mayBeReset(error) && wasOutrun() ? tooOld('check', error) : error
  } finally {
    await follower?.close()
  }
}
