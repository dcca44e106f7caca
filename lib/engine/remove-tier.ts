import { resolve } from 'node:path'
import { badOption, notOpen } from '../errors.js'
import { formatBytes } from '../model/units.js'
import { isDead } from '../model/zone.js'
import type { Engine } from './engine.js'
import { noSpace } from './zones/space-errors.js'

/** Moves every table off a tier, takes it out of the manifest, and erases it. */
export async function removeTier(engine: Engine, location: string): Promise<void> {
  const { devices, scheduler, journal } = engine
  const { shop } = scheduler
  const number = devices.tiers.find(
    ({ device }) => resolve(device.location) === resolve(location),
  )?.number
  const tier = number === undefined ? undefined : shop.tierOf({ device: number })
  if (!tier || tier.draining)
    throw badOption('location', "that of one of the store's tiers", location)

  const { zones } = tier
  const tooFull = (): Error =>
    noSpace(`the other devices cannot take the ${formatBytes(zones.liveBytes)} on ${location}`)
  tier.draining = true
  try {
    if (shop.account.room < shop.account.headroom()) throw tooFull()
    // A compaction that began before may still bring it tables.
    const isEmpty = (): boolean => zones.all.every(isDead)
    await scheduler.until(
      () => engine.isClosing || isEmpty() || (scheduler.isIdle && !shop.isHolding),
    )
    await shop.commands.barrier()
    if (!isEmpty() || tier.space.waiting > 0) throw engine.isClosing ? notOpen() : tooFull()
  } catch (error) {
    tier.draining = false
    scheduler.wake()
    throw error
  }
  shop.tiers.splice(shop.tiers.indexOf(tier), 1)
  journal.tiers = journal.tiers.filter(({ device }) => device !== zones.device)
  await shop.background(journal.record())
  await devices.release(zones.device)
}
