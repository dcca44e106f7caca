import type { TaskGroup } from '../../concurrency/task-group.js'
import type { Geometry } from '../../model/geometry.js'
import { minBy } from '../../model/min-by.js'
import type { Extent, NewTable } from '../../model/table.js'
import { isDead, roomIn, type Zone } from '../../model/zone.js'
import { askPolicy, illegalAnswer } from '../../policy/ask.js'
import type { LifetimeContext } from '../../policy/lifetime-context.js'
import type { Placement, PlacementContext, PlacementPolicy } from '../../policy/placement/policy.js'
import { maxTableZones } from './budget.js'
import type { Tier } from './tier.js'

export interface AllocatorParts {
  readonly policies: { readonly placement: PlacementPolicy }
  readonly policyInputs: { lifetimeContext(tier: Tier): LifetimeContext }
  readonly tasks: TaskGroup
}

/** The stream of value files. Those of placement are from 0 up, and cleaning's generations from -1 down. */
const VALUE_STREAM = -0.5
/** With fewer open zones than this, value files share those of tables. */
const MIN_ZONES_FOR_VALUE_STREAM = 3

/** Bytes of a table or a value file that need a place. */
export interface WriteRequest {
  readonly tier: Tier
  /** Undefined for a value file, in which placement has no say. */
  readonly table: NewTable | undefined
  /** All of it, or one extent. */
  readonly length: number
  readonly cause: PlacementContext['cause']
  /** If set, it goes to a zone for survivors of this generation, whatever placement would say. */
  readonly generation?: number | undefined
  /** Writes the part that starts at byte `from` of the `length`. */
  write(from: number, to: Extent): Promise<void>
}

export interface Placed {
  readonly extents: Extent[]
  /** Settles when no write is left in flight. */
  readonly written: Promise<void>
}

/** Gives the bytes their zones, and starts to write each part. The caller made sure of the space. */
export function placeAndWrite(parts: AllocatorParts, request: WriteRequest): Placed {
  const { tier, length, write } = request
  const extents: Extent[] = []
  const writes: Promise<void>[] = []
  for (let done = 0; done < length; ) {
    const zone = chooseZone(parts, request, length - done)
    const extent = tier.zones.allocate(zone.id, Math.min(length - done, roomIn(zone)))
    const from = done
    writes.push(parts.tasks.track(tier.writer.append(extent, () => write(from, extent))))
    extents.push(extent)
    done += extent.length
  }
  return { extents, written: parts.tasks.track(allEnded(writes)) }
}

/** Asks the placement policy for a zone, and holds its answer to the device's limits. */
function chooseZone(parts: AllocatorParts, request: WriteRequest, bytesLeft: number): Zone {
  const { tier, table, cause, generation } = request
  const { zones, space } = tier
  const { open } = zones
  // While the manifest lacks empty zones, cleaning must gather tables in those that are open.
  const mustGather = open.length > 0 && space.manifestIsShort
  const hasEmpty = !mustGather && space.emptyZones(cause === 'cleaning') > 0
  const hasSlot = open.length < maxTableZones(zones.geometry)
  // Finishing or resetting an open zone wastes its unwritten part. Cleaning must win space, so it never does.
  const mayGiveUp = (zone: Zone): boolean =>
    hasEmpty && cause !== 'cleaning' && space.available() >= roomIn(zone) + bytesLeft
  // An open zone with no live byte, which placement may never choose again, would count as active for ever.
  const dead =
    hasSlot || parts.tasks.failure
      ? undefined
      : open.find((zone) => isDead(zone) && mayGiveUp(zone))
  const canOpen = hasEmpty && (hasSlot || dead !== undefined)
  const answer = !table
    ? placeValues(zones.geometry, open, canOpen)
    : generation === undefined
      ? askPlacement(parts, { tier, table, cause }, open, canOpen)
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

/** Values outlive tables, so they get a zone of their own where that costs no other its room. */
function placeValues(geometry: Geometry, open: readonly Zone[], canOpen: boolean): Placement {
  const hasStream = maxTableZones(geometry) >= MIN_ZONES_FOR_VALUE_STREAM
  const own = open.find(({ stream }) => !hasStream || stream === VALUE_STREAM)
  const newZone = { newStream: hasStream ? VALUE_STREAM : 0 }
  return own ?? (canOpen ? newZone : (minBy(open, (zone) => -roomIn(zone)) ?? newZone))
}

function askPlacement(
  parts: AllocatorParts,
  { tier, table, cause }: Pick<WriteRequest, 'tier' | 'cause'> & { table: NewTable },
  allOpen: Zone[],
  canOpen: boolean,
): Placement {
  const open = allOpen.filter(({ stream }) => stream >= 0)
  const maxOpen = maxTableZones(tier.zones.geometry) - (allOpen.length - open.length)
  const context = {
    ...parts.policyInputs.lifetimeContext(tier),
    table,
    cause,
    maxOpen,
    canOpen,
    open: [...open],
  }
  const answer = askPolicy('placement', () => parts.policies.placement.place(context))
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
