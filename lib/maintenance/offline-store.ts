import { IoClass } from '../addon.js'
import { TaskGroup } from '../concurrency/task-group.js'
import { assembleBackground, type Background } from '../engine/background/assemble.js'
import { DeviceBackend } from '../engine/background/device-backend.js'
import { chooseTier, type TieringParts } from '../engine/background/tiering.js'
import { unrelatedSequenceOffset } from '../engine/manifest/edit.js'
import { ManifestWriter } from '../engine/manifest/manifest-writer.js'
import type { VersionEdit, VersionSet } from '../engine/manifest/version-set.js'
import type { DeviceSet } from '../engine/mount/device-set.js'
import type { Mounted } from '../engine/mount/mount.js'
import type { Settings } from '../engine/settings.js'
import { type AllocatorParts, placeAndWrite } from '../engine/zones/allocator.js'
import { noSpace } from '../engine/zones/space-errors.js'
import { ZoneManager } from '../engine/zones/zone-manager.js'
import type { ZoneMap } from '../engine/zones/zone-map.js'
import { deriveSizes } from '../model/sizes.js'
import type { Table } from '../model/table.js'
import { formatBytes, MiB } from '../model/units.js'
import type { ValueFile } from '../model/value-file.js'
import { NO_COMPACTION } from '../policy/policies.js'

const TRANSFER_SIZE = 2 * MiB

export type ReadTable = (from: number, length: number) => Promise<Uint8Array> | Uint8Array

/**
 * A store that has no readers and no log, and is given whole tables: the target of a backup, or a store
 * under repair. No background job runs until `finish`.
 */
export class OfflineStore {
  readonly versions: VersionSet
  readonly zones: ZoneManager
  readonly manifest: ManifestWriter
  readonly #devices: DeviceSet
  readonly #background: Background
  readonly #placing: AllocatorParts & TieringParts

  /** With `commitAs: 'snapshot'`, each commit writes the whole manifest anew. */
  constructor(mounted: Mounted, settings: Settings, commitAs: 'edit' | 'snapshot' = 'edit') {
    const { devices, maps, versions, manifest, failure } = mounted
    if (failure) throw failure
    const device = devices.home
    const backend = new DeviceBackend(devices)
    const policies = { ...settings.policies, compaction: NO_COMPACTION }
    const sizes = deriveSizes(device.geometry, (maps[0] as ZoneMap).rawCapacity, {})
    const tasks = new TaskGroup()
    const manifestZones = manifest.generation.zones.length
    const zones = new ZoneManager({
      maps,
      sizes,
      versions,
      commands: backend,
      tasks,
      manifestZones,
    })
    this.versions = versions
    this.zones = zones
    const sequenceOffset = unrelatedSequenceOffset()
    this.manifest = new ManifestWriter(
      { ...manifest, log: { ...manifest.log, sequenceOffset }, tiers: devices.records },
      { device, versions, zones, lifetime: () => manifest.lifetime },
    )
    this.#devices = devices
    this.#background = assembleBackground({
      ...{ backend, policies, sizes, versions, zones, tasks, sealed: [], minValueSize: Infinity },
      persist: (change) =>
        commitAs === 'edit' ? this.manifest.record(change) : this.manifest.generations.rollOver(),
    })
    this.#background.scheduler.isSuspended = true
    const { policyInputs } = this.#background
    this.#placing = { policies, policyInputs, tasks, versions, zones }
  }

  /** Writes the bytes of a table or a value file. It is in the store once the result has been synced and committed. */
  async write<T extends Table | ValueFile>(stored: T, read: ReadTable): Promise<T> {
    const table = 'holds' in stored ? undefined : (stored as Table)
    const { size } = stored
    const candidates = [
      table ? chooseTier(this.#placing, table) : this.zones.home,
      ...this.zones.tiers.toReversed(),
    ]
    const tier =
      candidates.find(({ space }) => space.available() - space.capacity / 4 >= size) ??
      candidates.find(({ space }) => space.available() >= size)
    if (!tier)
      throw noSpace(
        `${this.#devices.home.location} has no room for a table of ${formatBytes(size)}`,
      )
    const { native } = this.#devices.get(tier.zones.device)
    const { extents, written } = placeAndWrite(this.#placing, {
      tier,
      table,
      length: size,
      cause: 'compaction',
      async write(from, { zone, offset, length }) {
        for (let done = 0; done < length; done += TRANSFER_SIZE) {
          const bytes = await read(from + done, Math.min(TRANSFER_SIZE, length - done))
          await native.append(zone, offset + done, bytes, IoClass.flush)
        }
      },
    })
    await written
    return { ...stored, extents }
  }

  /** The tables that it puts must have been synced. */
  commit(edit: VersionEdit): Promise<void> {
    return this.#background.committer.commit(edit)
  }

  /** Cleans what is worth it, and marks a clean close. */
  async finish(): Promise<void> {
    this.#background.scheduler.isSuspended = false
    await this.#background.scheduler.settled('idle')
    this.#background.scheduler.isSuspended = true
    await this.manifest.seal()
  }

  /** To be awaited before the devices are closed. */
  drained(): Promise<void> {
    return this.#background.scheduler.drained()
  }
}
