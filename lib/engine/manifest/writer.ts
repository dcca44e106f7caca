import { ZoneCommand } from '../../addon.js'
import type { Device } from '../../device/device.js'
import { MiB } from '../../model/units.js'
import type { ZoneMap } from '../zones/zone-map.js'
import { encodeEdits } from './create.js'
import type { Edit } from './edit.js'
import { Generation } from './generation.js'
import type { Manifest } from './read.js'
import { encodeSuperblock } from './superblock.js'

/** A generation grows to this many times its snapshot, so snapshots cost half of what edits do. */
const GROWTH = 3

export interface ManifestSource {
  /** The store as it is after every edit that was appended so far. */
  snapshot(): Edit
  /** At least about the snapshot's encoded size. */
  snapshotSize(): number
  /** How many of `zonesNeeded` it has been given. */
  zonesGiven(): number
}

/** Makes edits durable, in order. Those that arrive during one write share the next. */
export class ManifestWriter {
  rollovers = 0
  readonly #device: Device
  readonly #zones: ZoneMap
  readonly #source: ManifestSource
  #generation: Generation
  #otherAnchorHoldsSeals: boolean
  #group: Edit[] | undefined
  /** Once it fails, so does every later edit. */
  #last: Promise<void> = Promise.resolve()

  constructor(device: Device, zones: ZoneMap, manifest: Manifest, source: ManifestSource) {
    this.#device = device
    this.#zones = zones
    this.#source = source
    this.#generation = manifest.generation
    this.#otherAnchorHoldsSeals = manifest.otherAnchorHoldsSeals
  }

  /** The zones beyond the anchors that a full generation and the start of the next would take. */
  get zonesNeeded(): number {
    const wanted = Math.ceil(this.#wantedSize / this.#device.geometry.zoneCapacity)
    // The store may have shrunk since this generation grew.
    return Math.max(wanted, this.#generation.zones.length) + this.#snapshotZones - 2
  }

  append(edit: Edit): Promise<void> {
    if (this.#group) {
      this.#group.push(edit)
      return this.#last
    }
    const group = [edit]
    this.#group = group
    this.#last = this.#last.then(() => {
      this.#group = undefined
      return this.#write(encodeEdits(group))
    })
    return this.#last
  }

  /** Marks a clean close. Every edit has been awaited. */
  async seal(): Promise<void> {
    const { superblock, records } = this.#generation
    const anchor = this.#otherAnchor
    if (!this.#otherAnchorHoldsSeals || this.#zones.get(anchor).state === 'full') {
      await this.#reset(anchor)
    }
    const seal = encodeSuperblock({ ...superblock, sealedRecords: records })
    await this.#device.native.append(anchor, this.#zones.get(anchor).written, seal)
    await this.#device.native.sync([anchor])
  }

  get #snapshotZones(): number {
    const { zoneCapacity, blockSize } = this.#device.geometry
    return Math.ceil((1.25 * this.#source.snapshotSize() + 2 * blockSize) / zoneCapacity)
  }

  /** Until it has been given the zones for longer ones, generations are cut short. */
  get #sizeLimit(): number {
    const zones = Math.max(this.#source.zonesGiven() + 2 - this.#snapshotZones, this.#snapshotZones)
    return Math.min(this.#wantedSize, zones * this.#device.geometry.zoneCapacity)
  }

  /** A reset wears a whole zone, but a long generation is slow to open and makes a store large. */
  get #wantedSize(): number {
    const { zoneCapacity, growable } = this.#device.geometry
    const floor = Math.min(zoneCapacity, growable ? MiB : 32 * MiB)
    return Math.max(floor, GROWTH * this.#source.snapshotSize())
  }

  get #otherAnchor(): number {
    const { anchors, generation } = this.#generation.superblock
    return anchors[(generation + 1) % 2] as number
  }

  #write(record: Buffer): Promise<void> {
    const current = this.#generation
    const fits =
      !current.torn && current.size + current.sizeOfRecord(record.length) < this.#sizeLimit
    return fits ? this.#appendTo(current, record) : this.rollOver()
  }

  /** Starts a new generation, with no edit under way. */
  async rollOver(): Promise<void> {
    const snapshot = encodeEdits([this.#source.snapshot()])
    const old = this.#generation
    await this.#reset(this.#otherAnchor)
    const superblock = { ...old.superblock, generation: old.superblock.generation + 1 }
    this.#generation = new Generation(this.#device, superblock)
    this.#otherAnchorHoldsSeals = false
    await this.#appendTo(this.#generation, snapshot)
    // Durably, before any edit: if the old came back later, damage to the new would bring it to life.
    for (const zone of old.zones) await this.#reset(zone)
    await this.#device.native.sync([])
    this.rollovers++
  }

  async #appendTo(generation: Generation, record: Buffer): Promise<void> {
    const first = generation.zones.length - 1
    await generation.append(record, () => this.#zones.take('manifest').id)
    const { zoneCapacity } = this.#device.geometry
    for (let index = first; index < generation.zones.length; index++) {
      const written = Math.min(generation.size - index * zoneCapacity, zoneCapacity)
      this.#zones.setWritten(generation.zones[index] as number, written)
    }
  }

  async #reset(zone: number): Promise<void> {
    const isAnchor = this.#generation.superblock.anchors.includes(zone)
    if (isAnchor && this.#zones.get(zone).written === 0) return
    await this.#device.native.manage(ZoneCommand.reset, zone)
    this.#zones.markReset(zone, isAnchor)
  }
}
