import type { Device } from '../device/device.js'
import type { RangeDelete } from '../model/range.js'
import type { Key, Table } from '../model/table.js'
import { runsOf, tablesOf } from '../model/tree.js'
import type { Zone } from '../model/zone.js'
import type { Change } from './jobs/backend.js'
import type { Workshop } from './jobs/workshop.js'
import { encodeEdits } from './manifest/create.js'
import {
  type ByteCounts,
  countBytes,
  type Edit,
  encodedSize,
  LABEL_SIZE,
  type LogRecord,
  type Origin,
  type TierRecord,
  type Totals,
  type ZoneLabel,
} from './manifest/edit.js'
import { writeNote } from './manifest/notes.js'
import type { Manifest } from './manifest/read.js'
import { ManifestWriter } from './manifest/writer.js'
import type { ZoneMap } from './zones/zone-map.js'

const NO_CHANGE: Omit<Change, 'clock'> = {
  added: [],
  removed: [],
  cursors: new Map(),
  flushed: [],
  rangeDeletes: [],
  retired: [],
}

/** Puts the store's changes into the manifest's terms. */
export class Journal {
  // These three go into every edit from now on.
  log: LogRecord
  tiers: readonly TierRecord[]
  origin: Origin
  /** What was written since the store was opened. */
  countWritten = (): ByteCounts => countBytes(() => 0)
  readonly uuid: string
  readonly manifest: ManifestWriter

  readonly #device: Device
  readonly #shop: Workshop
  readonly #writtenBefore: ByteCounts
  #itemBytes: number

  constructor(device: Device, manifest: Manifest, shop: Workshop) {
    this.#device = device
    this.#shop = shop
    this.#writtenBefore = manifest.lifetime
    this.log = manifest.log
    this.tiers = manifest.tiers
    this.origin = manifest.origin
    this.uuid = manifest.generation.superblock.uuid
    this.#itemBytes = sizeOf([...manifest.tables.values(), ...manifest.rangeDeletes.values()])
    this.manifest = new ManifestWriter(device, shop.home.zones, manifest, {
      snapshot: () => this.#snapshot(),
      snapshotSize: () => this.#snapshotSize(),
      zonesGiven: () => shop.home.space.securedManifestZones,
    })
    shop.home.space.manifestZones = this.manifest.zonesNeeded
  }

  get lifetime(): ByteCounts {
    const written = this.countWritten()
    return countBytes((name) => this.#writtenBefore[name] + written[name])
  }

  /** Resolves when a change that the ledger has made, and the fields above, are durable. */
  record({ added, removed, cursors, rangeDeletes, retired } = NO_CHANGE): Promise<void> {
    const gone = [...removed, ...retired]
    this.#itemBytes += sizeOf(added) + sizeOf(rangeDeletes) - sizeOf(gone)
    this.#shop.home.space.manifestZones = this.manifest.zonesNeeded
    return this.manifest.append({
      ...this.#totals(),
      removed: gone.map(({ id }) => id),
      tables: added,
      rangeDeletes,
      cursors,
      labels: this.#labels((zones) => zones.takeRelabelled()),
    })
  }

  /**
   * Marks a clean close, and leaves repair a spare copy of the manifest. The next opening finds that
   * zone unreferenced, and resets it before anything changes.
   */
  async seal(): Promise<void> {
    await this.manifest.seal()
    const { zones } = this.#shop.home
    if (zones.emptyCount === 0) return
    const payload = encodeEdits([this.#snapshot()])
    await writeNote(this.#device, zones.take('log').id, { kind: 'spare', uuid: this.uuid, payload })
  }

  #totals(): Totals {
    const { tree, nextId, flushedSequence } = this.#shop.ledger
    const { log, tiers, origin, lifetime } = this
    return { clock: tree.clock, nextId, flushedSequence, log, tiers, origin, lifetime }
  }

  #labels(choose: (zones: ZoneMap) => readonly Zone[]): ZoneLabel[] {
    return this.#shop.tiers.flatMap(({ zones }) =>
      choose(zones).map(({ id, stream, resets }) => ({ device: zones.device, id, stream, resets })),
    )
  }

  #snapshot(): Edit {
    const { tree, rangeDeletes } = this.#shop.ledger
    return {
      ...this.#totals(),
      removed: [],
      tables: tablesOf(runsOf(tree)),
      rangeDeletes: [...rangeDeletes.values()],
      cursors: new Map<number, Key>(tree.levels.map(({ cursor }, level) => [level, cursor])),
      labels: this.#labels(({ all }) =>
        all.filter(({ resets, state }) => resets > 0 || state === 'open'),
      ),
    }
  }

  #snapshotSize(): number {
    const shop = this.#shop
    const cursors = shop.ledger.tree.levels.reduce((sum, { cursor }) => sum + cursor.length, 0)
    return 512 + cursors + this.#itemBytes + LABEL_SIZE * shop.sum(({ zones }) => zones.all.length)
  }
}

function sizeOf(items: readonly (Table | RangeDelete)[]): number {
  return items.reduce((sum, item) => sum + encodedSize(item), 0)
}
