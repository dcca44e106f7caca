import { minBy } from '../../model/min-by.js'
import type { Extent, NewTable } from '../../model/table.js'
import { isDead, roomIn, type Zone } from '../../model/zone.js'
import type { Placement, PlacementContext } from '../../policy/placement/policy.js'
import { askPolicy, illegalAnswer } from '../jobs/policy-errors.js'
import type { Workshop } from '../jobs/workshop.js'
import { maxTableZones } from './budget.js'
import type { Tier } from './tier.js'

export interface Delivery {
  readonly tier: Tier
  readonly table: NewTable
  /** All of the table, or one extent of it. */
  readonly length: number
  readonly cause: PlacementContext['cause']
  /** If set, it goes to a zone for survivors of this generation, whatever placement would say. */
  readonly generation?: number | undefined
  write(from: number, to: Extent): Promise<void>
}

export interface Placed {
  readonly extents: Extent[]
  /** Settles when no write is left in flight. */
  readonly written: Promise<void>
}

/** Gives the bytes their zones, and starts to write each part. The caller made sure of the space. */
export function placeAndWrite(shop: Workshop, delivery: Delivery): Placed {
  const { tier, length, write } = delivery
  const extents: Extent[] = []
  const writes: Promise<void>[] = []
  for (let done = 0; done < length; ) {
    const zone = chooseZone(shop, delivery, length - done)
    const extent = tier.zones.allocate(zone.id, Math.min(length - done, roomIn(zone)))
    const from = done
    writes.push(shop.background(tier.writer.append(extent, () => write(from, extent))))
    extents.push(extent)
    done += extent.length
  }
  return { extents, written: shop.background(allEnded(writes)) }
}

function chooseZone(shop: Workshop, delivery: Delivery, bytesLeft: number): Zone {
  const { tier, cause, generation } = delivery
  const { zones, space } = tier
  const { open } = zones
  // While the manifest lacks empty zones, cleaning must gather tables in those that are open.
  const mustGather = open.length > 0 && space.manifestIsShort
  const hasEmpty = !mustGather && space.emptyZones(cause === 'cleaning') > 0
  const hasSlot = open.length < maxTableZones(zones.geometry)
  // Cleaning must win space, so it never gives any up.
  const mayGiveUp = (zone: Zone): boolean =>
    hasEmpty && cause !== 'cleaning' && space.available() >= roomIn(zone) + bytesLeft
  // A zone that placement has no more use for would otherwise keep its slot for ever.
  const dead =
    hasSlot || shop.failure ? undefined : open.find((zone) => isDead(zone) && mayGiveUp(zone))
  const canOpen = hasEmpty && (hasSlot || dead !== undefined)
  const answer =
    generation === undefined
      ? askPlacement(shop, delivery, open, canOpen)
      : (open.find(({ stream }) => stream === -generation) ?? { newStream: -generation })
  if (!('newStream' in answer)) return answer

  if (dead) tier.resetZone(dead.id)
  const fullest = minBy(open, roomIn)
  if (canOpen || !fullest) return zones.take('tables', answer.newStream)
  if (mayGiveUp(fullest)) {
    tier.finishZone(fullest.id)
    return zones.take('tables', answer.newStream)
  }
  return minBy(open, (zone) => -roomIn(zone)) as Zone
}

function askPlacement(
  shop: Workshop,
  { tier, table, cause }: Delivery,
  allOpen: Zone[],
  canOpen: boolean,
): Placement {
  const open = allOpen.filter(({ stream }) => stream >= 0)
  const maxOpen = maxTableZones(tier.zones.geometry) - (allOpen.length - open.length)
  const context = { ...shop.outlook(tier), table, cause, maxOpen, canOpen, open: [...open] }
  const answer = askPolicy('placement', () => shop.policies.placement.place(context))
  const chosen = open.find((zone) => zone === answer)
  if (chosen) return chosen
  const newStream: unknown = (answer as { newStream?: unknown } | undefined)?.newStream
  if (typeof newStream === 'number' && newStream >= 0 && newStream < Infinity) return { newStream }
  throw illegalAnswer('placement', 'it must be one of `open`, or { newStream } with 0 or more')
}

/** As Promise.all, but a failure waits for the others: they may be reading the same memory. */
export async function allEnded(writes: Promise<void>[]): Promise<void> {
  await Promise.allSettled(writes)
  await Promise.all(writes)
}
