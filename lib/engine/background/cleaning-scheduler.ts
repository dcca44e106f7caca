import type { Table } from '../../model/table.js'
import { liveBytesOf } from '../../model/value-file.js'
import type { Tier } from '../zones/tier.js'
import { clean, rewriteFile } from './cleaning.js'
import type { CopyParts } from './copy-parts.js'
import { type Migration, migrate, pickMigration, sizeOf, type TieringParts } from './tiering.js'
import { type CleaningMode, type VictimParts, VictimPicker } from './victim-picker.js'

export type CleaningParts = CopyParts & TieringParts & VictimParts

/**
 * Owns the jobs that copy tables: cleaning, and moves between tiers. At most one job at a time copies
 * from each device, so no extent is moved twice at once.
 */
export class CleaningScheduler {
  /** The ids of value files that a caller wants rewritten. */
  readonly requests = new Set<number>()
  readonly #parts: CleaningParts
  readonly #pickers = new Map<Tier, VictimPicker>()
  readonly #busy = new Set<Tier>()
  /** The extents of value files, which stand for a file as long as it has not moved. */
  readonly #askedToShrink = new WeakSet<object>()
  #migrating = false
  #mayPromote = true

  constructor(parts: CleaningParts) {
    this.#parts = parts
    for (const tier of parts.zones.tiers) this.#pickers.set(tier, new VictimPicker(parts, tier))
  }

  get isIdle(): boolean {
    return this.#busy.size === 0
  }

  /** It counts only devices that are being cleaned: elsewhere, slowing writers would gain nothing. */
  debt(): number {
    return Math.max(0, ...Array.from(this.#busy, (tier) => this.#pickers.get(tier)?.debt() ?? 0))
  }

  /** For a store that is closing: from now on, it starts only what makes room. */
  stopOptionalWork(): void {
    this.requests.clear()
    this.#mayPromote = false
  }

  /** `hasten` is asked to compact a victim's table, which may save copying it. */
  startDue(mode: CleaningMode, hasten: (table: Table) => boolean): void {
    const parts = this.#parts
    const migration = this.#migrating ? undefined : pickMigration(parts, this.#mayPromote)
    let wantsRoom: Tier | undefined
    if (migration && !this.#busy.has(migration.from) && !this.#shrinksFirst(migration)) {
      this.#migrating = migration.to.space.tryReserve(sizeOf(migration))
      if (!this.#migrating) wantsRoom = migration.to
      else {
        const job = migrate(parts, migration).finally(() => {
          this.#migrating = false
        })
        this.#watch(migration.from, job)
      }
    }
    for (const tier of parts.zones.tiers) {
      if (this.#busy.has(tier) || tier.draining) continue
      const victim = this.#pickers.get(tier)?.pick(tier === wantsRoom ? 'thorough' : mode, hasten)
      if (victim) this.#watch(tier, clean(parts, tier, victim))
    }
    this.#startRequest()
  }

  /** A move copies a value file whole, so one that is mostly dead is rewritten first, if there is room. */
  #shrinksFirst({ tables }: Migration): boolean {
    if (!this.#parts.backend.canMerge) return false
    const files = tables.flatMap(({ id }) => this.#parts.versions.fileSet.get(id) ?? [])
    for (const file of files) {
      const isMostlyDead = file.holds === 'values' && liveBytesOf(file) < file.size / 2
      if (!isMostlyDead || this.#askedToShrink.has(file.extents)) continue
      this.#askedToShrink.add(file.extents)
      this.requests.add(file.id)
    }
    return files.some(({ id }) => this.requests.has(id))
  }

  #startRequest(): void {
    const parts = this.#parts
    for (const id of this.requests) {
      const file = parts.versions.fileSet.get(id)
      const tier = file?.extents[0] && parts.zones.tierOf(file.extents[0])
      if (tier && this.#busy.has(tier)) return
      // It frees no zone by itself, so it must leave cleaning's own alone.
      const fits = file && tier && liveBytesOf(file) <= tier.space.available()
      const victim =
        tier && !fits ? this.#pickers.get(tier)?.pick('thorough', () => false) : undefined
      if (tier && victim) {
        this.#watch(tier, clean(parts, tier, victim))
        return
      }
      if (tier && !fits && parts.tasks.count > 0) return
      this.requests.delete(id)
      if (!fits) {
        // For another pass, since a move may have been waiting for it.
        parts.tasks.track(Promise.resolve())
        continue
      }
      this.#watch(tier, rewriteFile(parts, tier, file))
      return
    }
  }

  #watch(tier: Tier, job: Promise<void>): void {
    this.#busy.add(tier)
    job
      .catch((error) => this.#parts.tasks.fail(error))
      .then(() => {
        this.#busy.delete(tier)
        this.#parts.tasks.notify()
      })
  }
}
