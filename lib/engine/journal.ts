import type { Codec } from '../addon.js'
import type { Device } from '../device/device.js'
import type { Key } from '../model/table.js'
import { runsOf, tablesOf } from '../model/tree.js'
import type { Zone } from '../model/zone.js'
import type { Change } from './jobs/backend.js'
import type { Workshop } from './jobs/workshop.js'
import { encodeEdits } from './manifest/create.js'
import {
  type ByteCounts,
  countBytes,
  type Edit,
  type LogRecord,
  type Origin,
  type TierRecord,
  type Totals,
  type ZoneLabel,
} from './manifest/edit.js'
import { writeNote } from './manifest/notes.js'
import type { Manifest } from './manifest/read.js'
import { Replay, type Stored } from './manifest/replay.js'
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

  constructor(device: Device, manifest: Manifest, shop: Workshop, codec?: Codec) {
    this.#device = device
    this.#shop = shop
    this.#writtenBefore = manifest.lifetime
    this.log = manifest.log
    this.tiers = manifest.tiers
    this.origin = manifest.origin
    this.uuid = manifest.generation.superblock.uuid
    this.manifest = new ManifestWriter(device, shop.home.zones, manifest, {
      codec,
      snapshot: () => this.#snapshot(),
      snapshotSize: () => shop.ledger.snapshotSize,
      securedZones: () => shop.home.space.securedManifestZones,
      onResize: (chainZones) => shop.account.budgetManifest(chainZones),
    })
  }

  get lifetime(): ByteCounts {
    const written = this.countWritten()
    return countBytes((name) => this.#writtenBefore[name] + written[name])
  }

  /** Resolves when a change that the ledger has made, and the fields above, are durable. */
  record({ added, removed, cursors, rangeDeletes, retired } = NO_CHANGE): Promise<void> {
    const gone = [...removed, ...retired]
    return this.manifest.append({
      ...this.#totals(),
      removed: gone.map(({ id }) => id),
      tables: added,
      rangeDeletes,
      cursors,
      labels: this.#labels((zones) => zones.takeRelabelled()),
    })
  }

  /** The store as the ledger has it, in the terms of a manifest that was read. */
  get stored(): Stored {
    return new Replay().add(this.#snapshot()).stored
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
}
