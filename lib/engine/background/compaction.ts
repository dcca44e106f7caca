import { TABLE_ALIGNMENT } from '../../model/sizes.js'
import {
  bytesOf,
  type Key,
  type NewTable,
  type Table,
  type TableContents,
} from '../../model/table.js'
import { firstReaching, LAST_LEVEL } from '../../model/tree.js'
import { MiB } from '../../model/units.js'
import type { References } from '../../model/value-file.js'
import { noSpace } from '../zones/space-errors.js'
import type { Tier } from '../zones/tier.js'
import type { MergeStep, Offloaded } from './backend.js'
import type { Committer } from './committer.js'
import { Patches } from './compaction-patches.js'
import type { Plan } from './compaction-plan.js'
import { MergeDriver, type MergeParts } from './merge-driver.js'
import type { PolicyInputs } from './policy-inputs.js'
import { chooseTier, type TieringParts } from './tiering.js'

export interface CompactionParts extends MergeParts, TieringParts {
  readonly committer: Pick<Committer, 'commitAheadOfReaders'>
  readonly policyInputs: PolicyInputs
  readonly versions: MergeParts['versions']
}

const STEPS_PER_COMMIT = 8
/** Hot blocks of the outputs enter the cache at once, but those of the inputs leave it only at a commit. */
const BYTES_PER_COMMIT = 3 * MiB

/**
 * Runs one compaction, and commits as it goes: inputs that are used up leave the tree, and the part
 * that has been read of the others is trimmed off. So a compaction of any size needs little spare space, and can stop without losing its work.
 */
export class CompactionJob {
  readonly #parts: CompactionParts
  readonly #plan: Plan
  readonly #outputRun: number
  readonly #patches: Patches
  /** For each input run, how many of its tables have left the tree. */
  readonly #removed: number[]
  #outputs: Table[] = []
  readonly #released: References[] = []
  #uncommittedSteps = 0
  #lastStep: MergeStep | undefined
  #committing: Promise<void> = Promise.resolve()
  #stopping = false
  #offloaded: Offloaded | undefined
  /** Whether a commit could not be made, so that no later one may be. */
  #isAbandoned = false
  /** What the account has set aside in the manifest for `#outputs`. */
  #recordBytes = 0

  constructor(parts: CompactionParts, plan: Plan, outputRun: number) {
    this.#parts = parts
    this.#plan = plan
    this.#outputRun = outputRun
    this.#patches = new Patches(parts)
    this.#removed = plan.inputs.map(() => 0)
  }

  /** Whether it has ended, or will, before the end of its plan. */
  get isCutShort(): boolean {
    return this.#stopping
  }

  /** Ends the job at its next table. */
  stop(): void {
    this.#stopping = true
  }

  async run(): Promise<void> {
    const { inputs, outputLevel: level, cursor, move } = this.#plan
    const report = this.#parts.backend.jobStarted()
    const tables = inputs.flat()
    let bytesWritten = 0
    if (move) {
      const put = tables.map((table) => ({ ...table, level, run: this.#outputRun }))
      await this.#parts.committer.commitAheadOfReaders({ put, cursor, ticks: true })
    } else {
      bytesWritten = await this.#merge(tables)
    }
    this.#parts.policyInputs.noteCompaction(move ? [] : tables, this.#parts.versions.tree.clock)
    report({
      kind: 'compaction',
      target: level,
      bytesRead: move ? 0 : bytesOf(tables),
      bytesWritten,
      offloaded: this.#offloaded,
    })
  }

  async #merge(tables: readonly Table[]): Promise<number> {
    const { inputs, outputLevel, until, cuts, bottom } = this.#plan
    const { sizes, versions, policyInputs } = this.#parts
    const { account } = this.#parts.zones
    const dense = account.isCramped
    const deep = outputLevel === LAST_LEVEL ? 'deep' : 'middle'
    const baseSequence = tables.reduce((least, t) => Math.min(least, t.smallestSequence), Infinity)
    const flushedAt = tables.reduce((latest, table) => Math.max(latest, table.flushedAt), 0)
    const merge = new MergeDriver(
      this.#parts,
      {
        memtables: 0,
        minValueSize: Infinity,
        runs: inputs,
        until,
        cuts,
        baseSequence,
        bottom,
        tableSize: sizes.tableSize,
        dense,
        durableSequence: versions.flushedSequence,
        depth: tables[0]?.level === 0 ? 'top' : deep,
        maxWaste: this.#patches.allowances(this.#plan),
      },
      { level: outputLevel, run: this.#outputRun, flushedAt },
    )
    this.#offloaded = merge.merge.offloaded
    policyInputs.noteMerging(tables, true)
    try {
      do {
        const step = await merge.next()
        const tier = this.#patches.note(step)
        if (step.table && !this.#affords(step, merge.bytesWritten, dense)) {
          await this.#commit()
          if (dense || !account.isCramped) throw noSpace('compaction has no room for its output')
          // The next compaction builds dense tables.
          this.stop()
          break
        }
        if (step.table) await this.#write(merge, merge.describe(step.table), tier)
        this.#lastStep = step
        this.#released.push(step.released)
        this.#uncommittedSteps++
        if (
          this.#uncommittedSteps >= STEPS_PER_COMMIT ||
          bytesOf(this.#outputs) >= BYTES_PER_COMMIT
        ) {
          await this.#committing
          this.#commit().catch(() => {})
        }
      } while (this.#lastStep.next !== undefined && !this.#stopping)
      await this.#commit()
    } finally {
      await this.#committing.catch(() => {})
      policyInputs.noteMerging(tables, false)
      account.expectInManifest(-this.#recordBytes)
      await merge.close()
    }
    return merge.bytesWritten
  }

  async #write(
    merge: MergeDriver,
    table: NewTable,
    tier: Tier = chooseTier(this.#parts, table),
  ): Promise<void> {
    const { account, home } = this.#parts.zones
    const recordBytes = merge.recordSize(table)
    account.expectInManifest(recordBytes)
    try {
      if (home.space.manifestIsShort || !tier.space.tryReserve(table.size)) {
        // A commit frees the inputs that are used up, and lets cleaning move the outputs so far.
        await this.#commit()
        await home.space.reserve(0, merge.rank)
        await tier.space.reserve(table.size, merge.rank)
      }
      this.#outputs.push(await merge.write(table, tier))
    } finally {
      this.#recordBytes += recordBytes
    }
  }

  /**
   * Whether the space account allows the table of `step`. Outputs can be larger than the inputs that
   * they replace, above all when the codec or the block size has been changed.
   */
  #affords({ table, next, offsets }: MergeStep, written: number, dense: boolean): boolean {
    const { account } = this.#parts.zones
    const { inputs, until } = this.#plan
    const { size } = table as TableContents
    const end = next ?? until
    let consumed = -this.#patches.keptBytes
    for (const [index, tables] of inputs.entries()) {
      const at = end === undefined ? tables.length : firstReaching(tables, end)
      const current = tables[at]
      consumed += bytesOf(tables.slice(0, at))
      if (current && current.smallest < (end as Key)) {
        consumed += ((offsets[index] as number) * current.size) / current.dataSize - current.trimmed
      }
    }
    const growth = written + size - consumed
    // Padding, and the blocks that the merge is in the middle of, look like a little growth.
    const isNoise = growth <= TABLE_ALIGNMENT * (inputs.length + 1) + (written + size) / 32
    const uncommitted = Math.min(growth, bytesOf(this.#outputs) + size)
    return growth <= 0 || account.mayGrow(uncommitted, !dense && !isNoise)
  }

  #commit(): Promise<void> {
    const step = this.#lastStep
    const outputs = this.#outputs
    if (!step || this.#uncommittedSteps === 0) return this.#committing
    const recordBytes = this.#recordBytes
    const released = this.#released.splice(0)
    this.#outputs = []
    this.#uncommittedSteps = this.#recordBytes = 0
    const synced = this.#committing.then(() =>
      this.#parts.zones.sync(outputs.flatMap(({ extents }) => extents)),
    )
    const withdraw = (): void => this.#parts.zones.account.expectInManifest(-recordBytes)
    synced.catch(withdraw)
    this.#committing = synced.then(async () => {
      withdraw()
      const completed = outputs.flatMap((output) => this.#patches.complete(output) ?? [])
      this.#isAbandoned ||= completed.length < outputs.length
      if (this.#isAbandoned) {
        this.stop()
        return this.#parts.zones.release(outputs.flatMap(({ extents }) => extents))
      }
      const done = step.next === undefined
      const { trimmed, remove } = this.#consumeBefore(step.next ?? this.#plan.until, step.offsets)
      const cursor = done ? this.#plan.cursor : undefined
      await this.#parts.committer.commitAheadOfReaders({
        put: [...completed, ...trimmed],
        remove,
        cursor,
        released,
        ticks: done,
      })
    })
    return this.#committing
  }

  #consumeBefore(
    key: Key | undefined,
    offsets: readonly number[],
  ): { trimmed: Table[]; remove: number[] } {
    const trimmed: Table[] = []
    const remove: number[] = []
    for (const [index, tables] of this.#plan.inputs.entries()) {
      let at = this.#removed[index] as number
      for (; at < tables.length; at++) {
        const table = this.#parts.versions.table((tables[at] as Table).id) as Table
        if (key !== undefined && table.largest >= key) {
          if (table.smallest < key) {
            trimmed.push({ ...table, smallest: key, trimmed: offsets[index] as number })
          }
          break
        }
        remove.push(table.id)
      }
      this.#removed[index] = at
    }
    return { trimmed, remove }
  }
}
