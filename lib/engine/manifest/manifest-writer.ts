import type { Codec } from '../../addon.js'
import type { Device } from '../../device/device.js'
import type { Key } from '../../model/table.js'
import type { Zone } from '../../model/zone.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import type { ZoneMap } from '../zones/zone-map.js'
import type { ByteCounts, Edit, LogRecord, Origin, TierRecord, Totals, ZoneLabel } from './edit.js'
import { GenerationWriter } from './generation-writer.js'
import { writeNote } from './notes.js'
import type { Manifest } from './read.js'
import { encodeRecord } from './record.js'
import { Replay, type Stored } from './replay.js'
import type { Change, VersionSet } from './version-set.js'

const NO_CHANGE: Omit<Change, 'clock'> = {
  added: [],
  removed: [],
  cursors: new Map(),
  flushed: [],
  rangeDeletes: [],
  retired: [],
  addedFiles: [],
  removedFiles: [],
  shrunkFiles: [],
}

export interface ManifestParts {
  readonly device: Device
  readonly versions: VersionSet
  readonly zones: Pick<ZoneManager, 'tiers' | 'home' | 'account'>
  /** Undefined keeps the one that the manifest names. */
  readonly codec?: Codec
  /** What has been written since the store was made. */
  lifetime(): ByteCounts
}

/**
 * Records the store's state in the manifest: changes to the tree, and the three fields below, which
 * it owns. A change to those becomes durable with the next `record`.
 */
export class ManifestWriter {
  log: LogRecord
  tiers: readonly TierRecord[]
  origin: Origin
  readonly uuid: string
  readonly generations: GenerationWriter
  readonly #parts: ManifestParts

  constructor(manifest: Manifest, parts: ManifestParts) {
    const { device, versions, zones, codec } = parts
    this.#parts = parts
    this.log = manifest.log
    this.tiers = manifest.tiers
    this.origin = manifest.origin
    this.uuid = manifest.generation.superblock.uuid
    this.generations = new GenerationWriter(device, zones.home.zones, manifest, {
      codec,
      snapshot: () => this.#snapshot(),
      snapshotSize: () => versions.snapshotSize,
      securedZones: () => zones.home.space.securedManifestZones,
      onResize: (chainZones) => zones.account.budgetManifest(chainZones),
    })
  }

  /** Resolves when a change that the version set has applied, and the fields above, are durable. */
  record(change = NO_CHANGE): Promise<void> {
    const { added, cursors, rangeDeletes } = change
    const gone = [...change.removed, ...change.removedFiles, ...change.retired]
    return this.generations.append({
      ...this.#totals(),
      removed: gone.map(({ id }) => id),
      tables: added,
      files: change.addedFiles,
      fileCounts: change.shrunkFiles,
      rangeDeletes,
      cursors,
      labels: this.#labels((zones) => zones.takeRelabelled()),
    })
  }

  /** The store as it is in memory, in the terms of a manifest that was read. */
  get stored(): Stored {
    return new Replay().add(this.#snapshot()).stored
  }

  /**
   * Marks a clean close, and leaves repair a spare copy of the manifest. The next opening finds that
   * zone unreferenced, and resets it before anything changes.
   */
  async seal(): Promise<void> {
    await this.generations.seal()
    const { zones } = this.#parts.zones.home
    const payload = await encodeRecord([this.#snapshot()])
    if (zones.emptyCount === 0) return
    await writeNote(this.#parts.device, zones.take('log').id, {
      kind: 'spare',
      uuid: this.uuid,
      payload,
    })
  }

  #totals(): Totals {
    const { tree, nextId, flushedSequence } = this.#parts.versions
    const { log, tiers, origin } = this
    const lifetime = this.#parts.lifetime()
    return { clock: tree.clock, nextId, flushedSequence, log, tiers, origin, lifetime }
  }

  #labels(choose: (zones: ZoneMap) => readonly Zone[]): ZoneLabel[] {
    return this.#parts.zones.tiers.flatMap(({ zones }) =>
      choose(zones).map(({ id, stream, resets }) => ({ device: zones.device, id, stream, resets })),
    )
  }

  #snapshot(): Edit {
    const { tree, rangeDeletes } = this.#parts.versions
    return {
      ...this.#totals(),
      removed: [],
      files: this.#parts.versions.files(),
      fileCounts: [],
      tables: this.#parts.versions.tables(),
      rangeDeletes: [...rangeDeletes.values()],
      cursors: new Map<number, Key>(tree.levels.map(({ cursor }, level) => [level, cursor])),
      labels: this.#labels(({ all }) =>
        all.filter(({ resets, state }) => resets > 0 || state === 'open'),
      ),
    }
  }
}
