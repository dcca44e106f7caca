import type { Device } from '../device/device.js'
import type { Key, Table } from '../model/table.js'
import { runsOf, tablesOf } from '../model/tree.js'
import type { Change } from './jobs/backend.js'
import type { Workshop } from './jobs/workshop.js'
import { type Edit, encodedSize, LABEL_SIZE, type LogRecord, type Totals } from './manifest/edit.js'
import type { Manifest } from './manifest/read.js'
import { ManifestWriter } from './manifest/writer.js'

const NO_CHANGE: Pick<Change, 'added' | 'removed' | 'cursors' | 'flushed'> = {
  added: [],
  removed: [],
  cursors: new Map(),
  flushed: [],
}

/** Puts the store's changes into the manifest's terms. */
export class Journal {
  /** Goes into every edit from now on. */
  log: LogRecord
  readonly manifest: ManifestWriter

  readonly #shop: Workshop
  #flushedSequence: number
  #tableBytes: number

  constructor(device: Device, manifest: Manifest, shop: Workshop) {
    this.#shop = shop
    this.log = manifest.log
    this.#flushedSequence = manifest.flushedSequence
    this.#tableBytes = sizeOf([...manifest.tables.values()])
    this.manifest = new ManifestWriter(device, shop.zones, manifest, {
      snapshot: () => this.#snapshot(),
      snapshotSize: () => this.#snapshotSize(),
    })
    shop.space.manifestZones = this.manifest.zonesNeeded
  }

  /** Resolves when a change that the ledger has made, and the log's record, are durable. */
  record({ added, removed, cursors, flushed } = NO_CHANGE): Promise<void> {
    this.#flushedSequence = flushed.at(-1)?.lastSequence ?? this.#flushedSequence
    this.#tableBytes += sizeOf(added) - sizeOf(removed)
    this.#shop.space.manifestZones = this.manifest.zonesNeeded
    return this.manifest.append({
      ...this.#totals(),
      removed: removed.map(({ id }) => id),
      tables: added,
      cursors,
      labels: this.#shop.zones.takeRelabelled(),
    })
  }

  #totals(): Totals {
    const { tree, nextId } = this.#shop.ledger
    return { clock: tree.clock, nextId, flushedSequence: this.#flushedSequence, log: this.log }
  }

  #snapshot(): Edit {
    const { ledger, zones } = this.#shop
    return {
      ...this.#totals(),
      removed: [],
      tables: tablesOf(runsOf(ledger.tree)),
      cursors: new Map<number, Key>(ledger.tree.levels.map(({ cursor }, level) => [level, cursor])),
      labels: zones.all.filter(({ resets, state }) => resets > 0 || state === 'open'),
    }
  }

  #snapshotSize(): number {
    const { ledger, zones } = this.#shop
    const cursors = ledger.tree.levels.reduce((sum, { cursor }) => sum + cursor.length, 0)
    return 256 + cursors + this.#tableBytes + LABEL_SIZE * zones.all.length
  }
}

function sizeOf(tables: readonly Table[]): number {
  return tables.reduce((sum, table) => sum + encodedSize(table), 0)
}
