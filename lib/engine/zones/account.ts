import type { Sizes } from '../../model/sizes.js'
import { runsOf, type Tree } from '../../model/tree.js'
import { type FlushCost, NO_COST } from './flush-cost.js'
import { type ManifestNeeds, manifestNeeds, NO_MANIFEST } from './manifest-budget.js'
import type { Space } from './space.js'
import type { ZoneMap } from './zone-map.js'

export interface AccountedDevice {
  readonly zones: ZoneMap
  readonly space: Space
  /** Its tables are being moved off, so its capacity does not count. */
  readonly draining: boolean
}

export interface AccountedTree {
  readonly tree: Tree
  /** A high estimate of the encoded size of a snapshot of the manifest. */
  readonly snapshotSize: number
}

/** A merge holds on to the front of two inputs while it writes one output. */
const TABLES_PER_MERGE = 3
/**
 * On a disk, a write takes room in the log and again in its table. As much again is left for other
 * stores there, whose unflushed writes this one cannot see.
 */
const EXTRA_DISK_PER_BYTE = 2

/**
 * The one account of a store's space. Its invariant is that `spare` is not negative:
 *
 *     live tables + the flush of all unflushed writes + headroom for a compaction <= capacity
 *
 * Capacity is what the log, the manifest and cleaning leave of the zones, and of the disk under an
 * emulator. So every accepted write can be flushed, and every delete can be compacted to free space.
 * Admission keeps it against writes, and compactions against outputs that outgrow their inputs. Only
 * deletes may overdraw it, by a bounded part of the headroom. If something else breaks it, such as
 * another program on the disk, clearing the whole store still works: that needs no table.
 */
export class SpaceAccount {
  readonly #devices: readonly AccountedDevice[]
  readonly #home: AccountedDevice
  readonly #sizes: Sizes
  readonly #state: AccountedTree
  #expectedInManifest = 0
  #manifestChainZones = 1
  #isManifestSqueezed = false
  /** Below this much spare, merges build their tables as small as they can. */
  #crampedBelow = -Infinity

  /** `devices` starts with the store's own, and may lose a tier later. */
  constructor(devices: readonly AccountedDevice[], sizes: Sizes, state: AccountedTree) {
    this.#devices = devices
    this.#home = devices[0] as AccountedDevice
    this.#sizes = sizes
    this.#state = state
  }

  get rawCapacity(): number {
    return this.#sum(({ zones }) => zones.rawCapacity)
  }

  get liveBytes(): number {
    return this.#sum(({ zones }) => zones.liveBytes)
  }

  get deadBytes(): number {
    return this.#sum(({ zones }) => zones.deadBytes)
  }

  /** The bytes of tables that all devices together can hold. */
  get capacity(): number {
    return this.#sum(({ space, draining }) => (draining ? 0 : space.capacity))
  }

  /** What the devices could still take, if all that is dead were reclaimed. */
  get room(): number {
    return this.capacity - this.liveBytes
  }

  /** What puts leave spare, for deletes. */
  get margin(): number {
    return Math.max(this.capacity / 100, this.#tableSize(NO_COST))
  }

  /** The bytes that puts can surely still take. */
  freeForPuts(unflushed: FlushCost): number {
    return Math.max(0, this.spare(unflushed) - 2 * this.margin)
  }

  /** Whether tables must be built as small as they can be, whatever the options say. */
  get isCramped(): boolean {
    return this.#crampedBelow > -Infinity && this.spare(NO_COST) < this.#crampedBelow
  }

  /** What compaction needs beyond the live tables in order to go on. */
  headroom(unflushed = NO_COST): number {
    return this.#devices.length * this.#oneMerge(unflushed) + this.capacity / 50
  }

  /** The capacity that is left once the invariant's left side is taken from it. */
  spare(unflushed: FlushCost): number {
    const { tableBytes, manifestBytes } = unflushed
    const { space } = this.#home
    const manifest = this.#needs(manifestBytes)
    const onDisk = space.diskCapacity(manifest) - EXTRA_DISK_PER_BYTE * tableBytes
    const home = Math.min(space.zoneCapacity(manifest), onDisk)
    // Whatever room the tiers have, a flush must fit in what they leave free of the first device.
    if (this.#devices.length > 1 && tableBytes > home / 4) return -Infinity
    const tiers = this.#sumOfTiers((space) => space.capacity)
    return home + tiers - this.liveBytes - tableBytes - this.headroom(unflushed)
  }

  /** How many bytes of deletes may go in while `spare` is negative. */
  overdraftLimit(unflushed: FlushCost): number {
    const onDisk = this.#home.space.freeDisk - unflushed.tableBytes
    return Math.min(this.headroom(unflushed), this.#roomInZones(unflushed), onDisk) / 4
  }

  /**
   * Whether a compaction may commit `growth` more bytes than it frees. Growth that denser tables would
   * avoid must leave two write buffers spare, and a refusal marks the store as cramped. Other growth,
   * such as padding, may use up to half of the headroom.
   */
  mayGrow(growth: number, isAvoidable: boolean): boolean {
    if (!isAvoidable) {
      const inZones = this.#roomInZones(NO_COST) - this.headroom() / 2
      const onDisk = this.#sum(({ space }) => space.freeDisk) - this.#oneMerge(NO_COST) / 2
      return growth <= Math.min(inZones, onDisk)
    }
    const needed = growth + 2 * this.#sizes.writeBufferSize
    if (this.spare(NO_COST) >= needed) return true
    this.#crampedBelow = Math.max(this.#crampedBelow, 2 * needed)
    return false
  }

  /**
   * The last resort of a job that waits for space: the manifest makes do with short generations, until
   * the store has room again. Returns whether that freed a zone.
   */
  squeezeManifest(): boolean {
    const { zones, leastZones } = this.#home.space.manifest
    this.#isManifestSqueezed = true
    this.#home.space.manifest = squeezed(this.#home.space.manifest)
    return zones > leastZones
  }

  /** Sets zones aside for what a job will add to the manifest. The job withdraws it by giving the negative. */
  expectInManifest(bytes: number): void {
    this.#expectedInManifest += bytes
    this.budgetManifest()
  }

  /** To be called when the tree has changed, or the manifest's generation has gained or lost zones. */
  budgetManifest(chainZones = this.#manifestChainZones): void {
    this.#manifestChainZones = chainZones
    const needs = this.#needs(this.#expectedInManifest)
    this.#isManifestSqueezed &&= this.spare(NO_COST) < this.margin
    this.#home.space.manifest = this.#isManifestSqueezed ? squeezed(needs) : needs
  }

  #needs(growth: number): ManifestNeeds {
    const size = this.#state.snapshotSize + growth
    return manifestNeeds(this.#home.zones.geometry, size, this.#manifestChainZones)
  }

  #oneMerge(unflushed: FlushCost): number {
    const tables = runsOf(this.#state.tree).map((run) => run.largestTableSize)
    const largest = Math.max(unflushed.largestEntry, ...tables)
    return TABLES_PER_MERGE * (largest + this.#tableSize(unflushed))
  }

  /** What the zones would have left after a flush, with no headroom and the manifest squeezed. */
  #roomInZones({ tableBytes, manifestBytes }: FlushCost): number {
    const home = this.#home.space.zoneCapacity(squeezed(this.#needs(manifestBytes)))
    const tiers = this.#sumOfTiers((space) => space.zoneCapacity(NO_MANIFEST))
    return home + tiers - this.liveBytes - tableBytes
  }

  #sumOfTiers(of: (space: Space) => number): number {
    return this.#sum((device) => (device === this.#home || device.draining ? 0 : of(device.space)))
  }

  /** A small store on a crowded disk is not asked to keep room for tables that it does not have. */
  #tableSize({ tableBytes }: FlushCost): number {
    const { tableSize } = this.#sizes
    return this.#home.space.isDiskBound
      ? Math.min(tableSize, this.liveBytes + tableBytes)
      : tableSize
  }

  #sum(of: (device: AccountedDevice) => number): number {
    return this.#devices.reduce((total, device) => total + of(device), 0)
  }
}

function squeezed(needs: ManifestNeeds): ManifestNeeds {
  return { ...needs, zones: needs.leastZones }
}
