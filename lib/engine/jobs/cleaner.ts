import type { Table } from '../../model/table.js'
import type { Tier } from '../zones/tier.js'
import { clean } from './cleaning.js'
import { migrate, pickMigration, sizeOf } from './tiering.js'
import { type Tidiness, VictimPicker } from './victim.js'
import type { Workshop } from './workshop.js'

/** Runs the jobs that copy tables: cleaning, and moves between tiers. One at a time leaves a device. */
export class Cleaner {
  readonly #shop: Workshop
  readonly #onChange: () => void
  readonly #pickers = new Map<Tier, VictimPicker>()
  readonly #busy = new Set<Tier>()
  #migrating = false

  constructor(shop: Workshop, onChange: () => void) {
    this.#shop = shop
    this.#onChange = onChange
    for (const tier of shop.tiers) this.#pickers.set(tier, new VictimPicker(shop, tier))
  }

  get isIdle(): boolean {
    return this.#busy.size === 0
  }

  startDue(tidiness: Tidiness, hasten: (table: Table) => boolean): void {
    const shop = this.#shop
    const migration = this.#migrating ? undefined : pickMigration(shop)
    let wantsRoom: Tier | undefined
    if (migration && !this.#busy.has(migration.from)) {
      this.#migrating = migration.to.space.tryReserve(sizeOf(migration))
      if (!this.#migrating) wantsRoom = migration.to
      else {
        const job = migrate(shop, migration).finally(() => {
          this.#migrating = false
        })
        this.#watch(migration.from, job)
      }
    }
    for (const tier of shop.tiers) {
      if (this.#busy.has(tier) || tier.draining) continue
      const victim = this.#pickers
        .get(tier)
        ?.pick(tier === wantsRoom ? 'thorough' : tidiness, hasten)
      if (victim) this.#watch(tier, clean(shop, tier, victim))
    }
  }

  #watch(tier: Tier, job: Promise<void>): void {
    this.#busy.add(tier)
    job
      .catch((error) => this.#shop.fail(error))
      .then(() => {
        this.#busy.delete(tier)
        this.#onChange()
      })
  }
}
