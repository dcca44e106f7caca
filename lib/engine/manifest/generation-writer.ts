import { type Codec, ZoneCommand } from '../../addon.js'
import type { Device } from '../../device/device.js'
import { StoreError } from '../../errors.js'
import { generationLimit } from '../zones/manifest-budget.js'
import type { ZoneMap } from '../zones/zone-map.js'
import type { Edit } from './edit.js'
import { Generation } from './generation.js'
import type { Manifest } from './read.js'
import { encodeRecord } from './record.js'
import { encodeSuperblock, FORMAT_VERSION } from './superblock.js'

export interface GenerationSource {
  /** For the superblock. Undefined keeps what that says. */
  readonly codec: Codec | undefined
  /** The store as it is after every edit that was appended so far. */
  snapshot(): Edit
  /** A high estimate of the snapshot's encoded size. */
  snapshotSize(): number
  /** How many zones beyond the anchors have been set aside for the manifest. */
  securedZones(): number
  /** Hears how many zones the present generation has, whenever that may have changed. */
  onResize(chainZones: number): void
}

/**
 * Owns the manifest's zones, and makes edits durable in order. Those that arrive during one write share the next. It appends only
 * to a generation that is known to be durable: after a crash or a failure, it starts a new one.
 */
export class GenerationWriter {
  rollovers = 0
  readonly #device: Device
  readonly #zones: ZoneMap
  readonly #source: GenerationSource
  #generation: Generation
  #otherAnchorHoldsSeals: boolean
  #mustRollOver: boolean
  #group: Edit[] | undefined
  /** Once it fails, so does every later edit, until `resume`. */
  #last: Promise<void> = Promise.resolve()

  constructor(device: Device, zones: ZoneMap, manifest: Manifest, source: GenerationSource) {
    const { generation, isSealed, otherAnchorHoldsSeals } = manifest
    const { codec = generation.superblock.codec } = source
    this.#device = device
    this.#zones = zones
    this.#source = source
    this.#generation = generation
    this.#otherAnchorHoldsSeals = otherAnchorHoldsSeals
    const { version, codec: storedCodec } = generation.superblock
    // That is all that an upgrade takes: older tables and logs are read as they are.
    this.#mustRollOver = !isSealed || codec !== storedCodec || version !== FORMAT_VERSION
  }

  /** Whether the device may lack edits that were appended. The next edit then mends that. */
  get isBehind(): boolean {
    return this.#mustRollOver
  }

  append(edit: Edit): Promise<void> {
    if (this.#group) {
      this.#group.push(edit)
      return this.#last
    }
    const group = [edit]
    this.#group = group
    this.#last = this.#last.then(async () => {
      this.#group = undefined
      await this.#write(await encodeRecord(group))
    })
    return this.#last
  }

  /** Takes edits again after a failure. With `anew`, the next starts a generation in any case. */
  async resume(anew: boolean): Promise<void> {
    await this.#last.catch(() => {})
    this.#last = Promise.resolve()
    this.#group = undefined
    this.#mustRollOver ||= anew
  }

  /** Marks a clean close. Every edit has been awaited. */
  async seal(): Promise<void> {
    if (this.#mustRollOver) await this.rollOver()
    const { superblock, records } = this.#generation
    const anchor = this.#otherAnchor
    if (!this.#otherAnchorHoldsSeals || this.#zones.get(anchor).state === 'full') {
      await this.#reset(anchor)
    }
    const seal = encodeSuperblock({ ...superblock, sealedRecords: records })
    await this.#device.native.append(anchor, this.#zones.get(anchor).written, seal)
    await this.#device.native.sync([anchor])
  }

  /** Starts a new generation, with no edit under way. If that fails, the old one is still whole. */
  async rollOver(): Promise<void> {
    const snapshot = await encodeRecord([this.#source.snapshot()])
    const { superblock } = this.#generation
    const { codec = superblock.codec } = this.#source
    const next = new Generation(this.#device, {
      ...superblock,
      version: FORMAT_VERSION,
      generation: superblock.generation + 1,
      codec,
    })
    this.#mustRollOver = true
    this.#otherAnchorHoldsSeals = false
    // An interrupted attempt at this generation had the same checksum seed, so its blocks would pass as ours.
    await this.#eraseOthers()
    await this.#appendTo(next, snapshot)
    this.#generation = next
    this.#source.onResize(next.zones.length)
    // The old generation must be gone before the next edit. Else damage to the new one would make
    // recovery fall back to a stale tree.
    await this.#eraseOthers()
    this.#mustRollOver = false
    this.rollovers++
  }

  get #otherAnchor(): number {
    const { anchors, generation } = this.#generation.superblock
    return anchors[(generation + 1) % 2] as number
  }

  async #write(record: Buffer): Promise<void> {
    const current = this.#generation
    const source = this.#source
    const limit = generationLimit(
      this.#device.geometry,
      source.snapshotSize(),
      source.securedZones(),
    )
    if (this.#mustRollOver || current.size + current.sizeOfRecord(record.length) >= limit) {
      return this.rollOver()
    }
    try {
      await this.#appendTo(current, record)
    } catch (error) {
      this.#mustRollOver = true
      throw error
    }
    source.onResize(current.zones.length)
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

  /** Durably resets all that the manifest has outside its present generation, the anchor first. */
  async #eraseOthers(): Promise<void> {
    const [anchor, own] = [this.#otherAnchor, this.#generation.zones]
    const { held, all } = this.#zones
    const chained =
      held.manifest === own.length + 1
        ? []
        : all.filter(({ id, use }) => use === 'manifest' && id !== anchor && !own.includes(id))
    if (this.#zones.get(anchor).written === 0 && chained.length === 0) return
    await this.#reset(anchor)
    for (const { id, state } of chained) if (state !== 'unusable') await this.#reset(id)
    await this.#device.native.sync([])
  }

  async #reset(zone: number): Promise<void> {
    const isAnchor = this.#generation.superblock.anchors.includes(zone)
    const { state, written } = this.#zones.get(zone)
    if (state === 'unusable') {
      throw new StoreError(
        'ZONE_READ_ONLY',
        `Zone ${zone} anchors the manifest, and has failed. Back the store up, and restore it elsewhere.`,
      )
    }
    if (isAnchor && written === 0) return
    await this.#device.native.manage(ZoneCommand.reset, zone)
    this.#zones.markReset(zone, isAnchor)
  }
}
