import { resolve } from 'node:path'
import type { TaskGroup } from '../../concurrency/task-group.js'
import type { Device } from '../../device/device.js'
import { badOption, notOpen } from '../../errors.js'
import { formatBytes } from '../../model/units.js'
import { isDead } from '../../model/zone.js'
import type { ManifestWriter } from '../manifest/manifest-writer.js'
import { noSpace } from '../zones/space-errors.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import type { Scheduler } from './scheduler.js'

export interface TierRemovalParts {
  readonly devices: {
    readonly tiers: readonly { readonly number: number; readonly device: Device }[]
    release(number: number): Promise<void>
  }
  readonly zones: ZoneManager
  readonly scheduler: Pick<Scheduler, 'until' | 'isIdle'>
  readonly manifest: Pick<ManifestWriter, 'tiers' | 'record'>
  readonly tasks: TaskGroup
  isClosing(): boolean
}

/** Moves every table off a tier, takes it out of the manifest, and erases it. */
export async function removeTier(parts: TierRemovalParts, location: string): Promise<void> {
  const { devices, scheduler, manifest, tasks, isClosing } = parts
  const { account, tiers } = parts.zones
  const number = devices.tiers.find(
    ({ device }) => resolve(device.location) === resolve(location),
  )?.number
  const tier = number === undefined ? undefined : parts.zones.tierOf({ device: number })
  if (!tier || tier.draining)
    throw badOption('location', "that of one of the store's tiers", location)

  const { zones } = tier
  const tooFull = (): Error =>
    noSpace(`the other devices cannot take the ${formatBytes(zones.liveBytes)} on ${location}`)
  tier.draining = true
  try {
    if (account.room < account.headroom()) throw tooFull()
    // A compaction that began before may still bring it tables.
    const isEmpty = (): boolean => zones.all.every(isDead)
    await scheduler.until(
      () => isClosing() || isEmpty() || (scheduler.isIdle && !parts.zones.hasPins),
    )
    await tasks.barrier()
    if (!isEmpty() || tier.space.waiting > 0) throw isClosing() ? notOpen() : tooFull()
  } catch (error) {
    tier.draining = false
    tasks.notify()
    throw error
  }
  tiers.splice(tiers.indexOf(tier), 1)
  manifest.tiers = manifest.tiers.filter(({ device }) => device !== zones.device)
  await tasks.track(manifest.record())
  await devices.release(zones.device)
}
