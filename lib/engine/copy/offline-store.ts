import { IoClass } from '../../addon.js'
import { deriveSizes } from '../../model/sizes.js'
import type { NewTable, Table } from '../../model/table.js'
import { formatBytes, MiB } from '../../model/units.js'
import { NO_COMPACTION } from '../../policy/policies.js'
import { DeviceBackend } from '../device-backend.js'
import type { DeviceSet } from '../devices.js'
import type { Change } from '../jobs/backend.js'
import { Scheduler } from '../jobs/scheduler.js'
import { chooseTier } from '../jobs/tiering.js'
import type { Workshop } from '../jobs/workshop.js'
import { Journal } from '../journal.js'
import type { Mounted } from '../open.js'
import type { Settings } from '../settings.js'
import { placeAndWrite } from '../zones/allocator.js'
import { noSpace } from '../zones/space-errors.js'
import type { ZoneMap } from '../zones/zone-map.js'

const TRANSFER_SIZE = 2 * MiB

export type ReadTable = (from: number, length: number) => Promise<Uint8Array> | Uint8Array

/** A store that is not open to readers, and is given whole tables. Nothing runs until `tidy`. */
export class OfflineStore {
  readonly shop: Workshop
  readonly journal: Journal
  /** How a commit is made durable. */
  persist = (change: Change): Promise<void> => this.journal.record(change)
  readonly #devices: DeviceSet
  readonly #scheduler: Scheduler

  constructor({ devices, maps, manifest, failure }: Mounted, settings: Settings) {
    if (failure) throw failure
    this.#devices = devices
    this.#scheduler = new Scheduler({
      backend: new DeviceBackend(devices, (change) => this.persist(change)),
      policies: { ...settings.policies, compaction: NO_COMPACTION },
      sizes: deriveSizes(devices.home.geometry, (maps[0] as ZoneMap).rawCapacity, {}),
      devices: maps,
      stored: manifest,
    })
    this.#scheduler.isSuspended = true
    this.shop = this.#scheduler.shop
    this.journal = new Journal(devices.home, { ...manifest, tiers: devices.records }, this.shop)
  }

  /** Writes a table's bytes. It is in the store once the result has been synced and committed. */
  async write(table: NewTable & { trimmed: number }, read: ReadTable): Promise<Table> {
    const { shop } = this
    const candidates = [chooseTier(shop, table), ...shop.tiers.toReversed()]
    const tier =
      candidates.find(({ space }) => space.available() - space.capacity / 4 >= table.size) ??
      candidates.find(({ space }) => space.available() >= table.size)
    if (!tier)
      throw noSpace(
        `${this.#devices.home.location} has no room for a table of ${formatBytes(table.size)}`,
      )
    const { native } = this.#devices.get(tier.zones.device)
    const { extents, written } = placeAndWrite(shop, {
      tier,
      table,
      length: table.size,
      cause: 'compaction',
      async write(from, { zone, offset, length }) {
        for (let done = 0; done < length; done += TRANSFER_SIZE) {
          const bytes = await read(from + done, Math.min(TRANSFER_SIZE, length - done))
          await native.append(zone, offset + done, bytes, IoClass.flush)
        }
      },
    })
    await written
    return { ...table, extents }
  }

  /** Cleans what is worth it, and marks a clean close. */
  async tidy(): Promise<void> {
    this.#scheduler.isSuspended = false
    await this.#scheduler.settled('idle')
    this.#scheduler.isSuspended = true
    await this.journal.seal()
  }

  /** To be awaited before the devices are closed. */
  drained(): Promise<void> {
    return this.#scheduler.drained()
  }
}
