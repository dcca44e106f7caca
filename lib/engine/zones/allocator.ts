import { minBy } from '../../model/min-by.js'
import type { Extent, NewTable } from '../../model/table.js'
import { roomIn, type Zone } from '../../model/zone.js'
import type { PlacementContext } from '../../policy/placement/policy.js'
import { askPolicy, illegalAnswer } from '../jobs/policy-errors.js'
import type { Workshop } from '../jobs/workshop.js'
import { maxTableZones } from './budget.js'

type Cause = PlacementContext['cause']

export interface Placed {
  readonly extents: Extent[]
  /** Settles when no write is left in flight. */
  readonly written: Promise<void>
}

/**
 * Gives `length` bytes of a table their zones, and starts `write` for each part. The caller has made
 * sure of the space.
 */
export function placeAndWrite(
  shop: Workshop,
  table: NewTable,
  length: number,
  cause: Cause,
  write: (from: number, to: Extent) => Promise<void>,
): Placed {
  const extents: Extent[] = []
  const writes: Promise<void>[] = []
  for (let done = 0; done < length; ) {
    const zone = chooseZone(shop, table, cause, length - done)
    const extent = shop.zones.allocate(zone.id, Math.min(length - done, roomIn(zone)))
    const from = done
    writes.push(shop.background(shop.writer.append(extent, () => write(from, extent))))
    extents.push(extent)
    done += extent.length
  }
  return { extents, written: shop.background(allEnded(writes)) }
}

function chooseZone(shop: Workshop, table: NewTable, cause: Cause, bytesLeft: number): Zone {
  const { zones, space } = shop
  const open = zones.open
  const maxOpen = maxTableZones(zones.geometry)
  const hasEmpty = space.emptyZones(cause === 'cleaning') > 0
  const canOpen = hasEmpty && open.length < maxOpen
  const context = { ...shop.sizes, table, cause, tree: shop.ledger.tree, maxOpen, canOpen }
  const answer = askPolicy('placement', () =>
    shop.policies.placement.place({ ...context, open: [...open] }),
  )

  const chosen = open.find((zone) => zone === answer)
  if (chosen) return chosen
  const stream: unknown = (answer as { newStream?: unknown } | undefined)?.newStream
  if (typeof stream !== 'number' || !Number.isFinite(stream)) {
    throw illegalAnswer('placement', 'it must be one of `open`, or { newStream } with a number')
  }
  const fullest = minBy(open, roomIn)
  if (canOpen || !fullest) return zones.take('tables', stream)
  // Cleaning must win space, so it never gives any up.
  if (hasEmpty && cause !== 'cleaning' && space.available() >= roomIn(fullest) + bytesLeft) {
    shop.finishZone(fullest.id)
    return zones.take('tables', stream)
  }
  return minBy(open, (zone) => -roomIn(zone)) as Zone
}

/** As Promise.all, but a failure waits for the others: they may be reading the same memory. */
async function allEnded(writes: Promise<void>[]): Promise<void> {
  await Promise.allSettled(writes)
  await Promise.all(writes)
}
