import type { Stored } from '../../engine/manifest/replay.js'
import type { DeviceSet } from '../../engine/mount/device-set.js'
import type { Extent } from '../../model/table.js'
import { filesOf } from './versions.js'

type Place = Pick<Extent, 'device' | 'zone'>

const ZONES_PER_DEVICE = 2 ** 32

/**
 * Knows which versions of the store a follower still reads: the current one, and those that old
 * snapshots and backups hold. An emulator's zone is a file that a reset removes, so it also closes
 * the files that none of them needs, which would keep their disk space.
 */
export class Holdings {
  readonly #devices: DeviceSet
  readonly #held = new Set<{ version: Stored }>()
  #current: Stored | undefined
  /** Those whose files may be open. */
  #zones = new Set<number>()

  constructor(devices: DeviceSet) {
    this.#devices = devices
  }

  get isHolding(): boolean {
    return this.#held.size > 0
  }

  /** Of the tables and value files that the owner should not reset, although it is done with them. */
  heldIds(): number[] {
    const files = [...this.#held].flatMap(({ version }) => filesOf(version))
    return [...new Set(files.map(({ id }) => id))]
  }

  /** Until the result is called. */
  hold(version: Stored): () => void {
    const holder = { version }
    this.#held.add(holder)
    return () => {
      this.#held.delete(holder)
      this.#closeUnneeded()
    }
  }

  setCurrent(version: Stored): void {
    this.#current = version
    this.#closeUnneeded()
  }

  /** New data may lie in a zone that has been reset since its file was opened. */
  forgetZonesOf(files: readonly { extents: readonly Extent[] }[]): void {
    this.#forget(new Set(files.flatMap(({ extents }) => extents.map(keyOf))))
  }

  #closeUnneeded(): void {
    const versions = [this.#current as Stored, ...Array.from(this.#held, ({ version }) => version)]
    const needed = new Set<number>()
    for (const version of versions) {
      for (const { extents } of filesOf(version)) for (const at of extents) needed.add(keyOf(at))
      for (const zone of version.log.zones) needed.add(keyOf({ device: 0, zone }))
    }
    this.#forget([...this.#zones].filter((key) => !needed.has(key)))
    this.#zones = needed
  }

  #forget(keys: Iterable<number>): void {
    for (const key of keys) {
      const { native } = this.#devices.get(Math.floor(key / ZONES_PER_DEVICE))
      native.forgetZones([key % ZONES_PER_DEVICE])
    }
  }
}

function keyOf({ device, zone }: Place): number {
  return device * ZONES_PER_DEVICE + zone
}
