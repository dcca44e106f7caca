import { randomBytes } from 'node:crypto'
import { IoClass, ZoneCommand } from '../../addon.js'
import type { Device } from '../../device/device.js'
import { findGeometry } from '../../device/emulator-directory.js'
import { kindOfLocation } from '../../device/location.js'
import { openDevice } from '../../device/open.js'
import { messageOf, StoreError } from '../../errors.js'
import { chooseAnchors } from '../manifest/create.js'
import type { ByteCounts, TierRecord } from '../manifest/edit.js'
import { readNote, writeNote } from '../manifest/notes.js'
import { readManifest } from '../manifest/read.js'
import type { Surveyed } from '../manifest/survey.js'
import type { Settings, TierSettings } from '../settings.js'
import { checkGeometry } from '../zones/budget.js'
import { eraseDevice } from '../zones/erase.js'
import { findContents, isUnwritten } from './contents.js'

interface OpenTier extends Surveyed {
  readonly uuid: string
}

/** Owns a store's open devices: its own, and its tiers. A tier is accepted only if its label names this store. */
export class DeviceSet {
  readonly home: Device
  /** From fast to slow. */
  tiers: OpenTier[] = []
  /** Every device but `home` that must be closed. */
  readonly #others: Device[] = []

  /** The devices whose writes count, which includes tiers that were removed. */
  readonly #counted: Device[]

  constructor(home: Device) {
    this.#counted = [home]
    this.home = home
  }

  get records(): TierRecord[] {
    return this.tiers.map(({ number, uuid, device }) => ({
      device: number,
      uuid,
      location: device.location,
    }))
  }

  /** The bytes written since the opening, to every device but a flash cache. */
  bytesWritten(): Omit<ByteCounts, 'user'> {
    const counts = this.#counted.map(({ native }) => native.bytesWritten())
    const bytes = (...classes: IoClass[]): number =>
      counts.reduce(
        (sum, written) =>
          classes.reduce((all: number, ioClass) => all + (written[ioClass] as number), sum),
        0,
      )
    return {
      log: bytes(IoClass.log),
      flush: bytes(IoClass.flush),
      compaction: bytes(IoClass.compaction, IoClass.middleCompaction, IoClass.deepCompaction),
      cleaning: bytes(IoClass.cleaning),
      metadata: bytes(IoClass.metadata),
    }
  }

  get(number: number): Device {
    return this.tiers.find((tier) => tier.number === number)?.device ?? this.home
  }

  /** Takes on the duty to close a device. */
  adopt(device: Device): Device {
    this.#others.push(device)
    return device
  }

  /** Opens the tiers that the store has, and only if all are there, makes those that are new. */
  async openTiers(
    storeUuid: string,
    recorded: readonly TierRecord[],
    settings: Settings,
  ): Promise<void> {
    const found: (OpenTier | Device | undefined)[] = []
    for (const tier of settings.tiers)
      found.push(await this.#find(tier, storeUuid, recorded, settings))
    const known = found.filter((tier) => tier !== undefined && 'uuid' in tier)
    for (const [index, { uuid, location }] of recorded.entries()) {
      if (known[index]?.uuid === uuid) continue
      throw known.some((tier) => tier.uuid === uuid)
        ? refusal(
            `The tiers are out of order: ${location} must come before ${known[index]?.device.location}.`,
          )
        : refusal(
            `The store's tier that was at ${location} is missing. Mount it, and list it in \`tiers\`.`,
          )
    }

    for (const [index, tier] of settings.tiers.entries()) {
      const device = found[index]
      if (device && 'uuid' in device) this.tiers.push(device)
      else if (settings.readOnly) throw refusal(`${tier.location} is not a tier of this store.`)
      else {
        const taken = [...known, ...this.tiers].map(({ number }) => number)
        let number = 1
        while (taken.includes(number)) number++
        this.tiers.push(
          await label(device ?? (await this.#open(tier, settings)), number, storeUuid),
        )
      }
    }
    for (const { number, device } of this.tiers) this.home.native.attachTier(number, device.native)
    this.#counted.push(...this.tiers.map(({ device }) => device))
  }

  /** Erases a tier that the manifest no longer names. It stays locked until the store is closed. */
  async release(number: number): Promise<void> {
    const device = this.get(number)
    this.tiers = this.tiers.filter((tier) => tier.number !== number)
    for (const [zone, { state }] of (await device.report()).entries()) {
      if (['open', 'closed', 'full'].includes(state))
        await device.native.manage(ZoneCommand.reset, zone)
    }
    await device.native.sync([])
  }

  close(): void {
    for (const { native } of [this.home, ...this.#others]) native.close()
  }

  async #open(tier: TierSettings, settings: Settings): Promise<Device> {
    const { readOnly, follows, maxOpenFiles, wrappers } = settings
    const options = {
      readOnly,
      follows,
      maxOpenFiles,
      checkGeometry,
      createIfMissing: true,
      emulator: tier.emulator,
    }
    const own = { tenant: wrappers.tenant, ...tier.wrappers }
    return this.adopt(await openDevice(tier.location, { ...options, wrappers: own }))
  }

  /** One of the store's tiers, a device that is free to become one, or nothing. Changes no byte. */
  async #find(
    tier: TierSettings,
    storeUuid: string,
    recorded: readonly TierRecord[],
    settings: Settings,
  ): Promise<OpenTier | Device | undefined> {
    const { location } = tier
    if ((await kindOfLocation(location)) === 'emulator' && !(await findGeometry(location)))
      return undefined
    const device = await this.#open(tier, settings)
    const reports = await device.report()
    const [first] = chooseAnchors(device, reports)
    // The label's zone may since have turned read-only.
    for (let zone = Math.max(0, first - 2); zone <= first; zone++) {
      const note = await readNote(device, zone, reports[zone]?.written ?? 0, 'tier')
      if (!note) continue
      const record = recorded.find(({ uuid }) => uuid === note.payload.toString())
      if (note.uuid !== storeUuid) throw refusal(`${location} is a tier of another store.`)
      if (record)
        return { number: record.device, uuid: record.uuid, device, reports, metadataZones: [zone] }
      // A crash came between its label and the manifest's record of it.
      if (
        reports.every(
          (report, id) =>
            id === zone ||
            (report.state !== 'full' && report.state !== 'open' && report.state !== 'closed'),
        )
      )
        return device
      throw refusal(
        `${location} holds tables that this store does not know. Is one of the two an old copy?`,
      )
    }
    const contents = await findContents(device, reports)
    const manifest = await readManifest(device, reports).catch((error) => {
      throw refusal(`${location} cannot be a tier: ${messageOf(error)}`)
    })
    if (contents.kind === 'nothing' || (manifest && isUnwritten(manifest))) return device
    throw refusal(`${location} is not a tier of this store: it holds ${contents.description}.`)
  }
}

async function label(device: Device, number: number, storeUuid: string): Promise<OpenTier> {
  await eraseDevice(device)
  const uuid = randomBytes(16).toString('hex')
  const [zone] = chooseAnchors(device, await device.report())
  await writeNote(device, zone, { kind: 'tier', uuid: storeUuid, payload: Buffer.from(uuid) })
  return { number, uuid, device, reports: await device.report(), metadataZones: [zone] }
}

function refusal(message: string): StoreError {
  return new StoreError('ZONE_FORMAT', message)
}
