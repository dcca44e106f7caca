import { codeOf } from '../../errors.js'
import type { Key, Table } from '../../model/table.js'
import { largestOf } from '../../model/tree.js'
import { type Compaction, type CompactionContext, debtOf } from '../../policy/compaction/policy.js'
import { pushDown } from '../../policy/compaction/push-down.js'
import { CompactionJob } from './compaction.js'
import { checkCompaction, checkCuts, type Plan, planCompaction, runsUsedBy } from './plan.js'
import { askPolicy, illegalAnswer } from './policy-errors.js'
import type { RangeCompaction } from './range-compaction.js'
import type { Workshop } from './workshop.js'

/** Runs the compactions that the policy picks and those that are asked for, side by side. */
export class Compactor {
  /** In the order in which they were asked for. */
  readonly requests: RangeCompaction[] = []
  /** One ran out of space. None is tried again until this is cleared. */
  starved = false

  readonly #shop: Workshop
  readonly #onChange: () => void
  readonly #unflushedBytes: () => number
  /** Each with the spare bytes that it may need. */
  readonly #jobs = new Map<CompactionJob, number>()
  readonly #busy = new Set<number>()
  #requestIsRunning = false

  constructor(shop: Workshop, unflushedBytes: () => number, onChange: () => void) {
    this.#shop = shop
    this.#unflushedBytes = unflushedBytes
    this.#onChange = onChange
  }

  get running(): number {
    return this.#jobs.size
  }

  isUsing(run: number): boolean {
    return this.#busy.has(run)
  }

  /** Takes a table down ahead of its turn. Returns whether that is under way, or soon can be. */
  hasten(table: Table): boolean {
    const { ledger, backend, home } = this.#shop
    const compaction = this.starved ? undefined : pushDown(ledger.tree, table)
    if (!compaction) return false
    const plan = planCompaction(ledger.tree, compaction)
    if (this.#spareNeeded(plan) > home.space.available()) return false
    return this.running >= backend.maxCompactions || this.#tryStart(plan) || this.running > 0
  }

  stopAll(): void {
    this.requests.length = 0
    for (const job of this.#jobs.keys()) job.stop()
  }

  /** The policy's debt. With nothing running that could pay it, there is none. */
  debt(): number {
    if (this.running === 0) return 0
    const { compaction } = this.#shop.policies
    const debt = askPolicy('compaction', () => debtOf(compaction, this.#context()))
    if (typeof debt === 'number' && !Number.isNaN(debt)) return debt
    throw illegalAnswer('compaction', 'the debt must be a number')
  }

  flushCuts(): Key[] {
    const { compaction } = this.#shop.policies
    return checkCuts(askPolicy('compaction', () => compaction.flushCuts?.(this.#context())) ?? [])
  }

  startDue(): void {
    if (this.starved) {
      this.stopAll()
      return
    }
    const awaited = this.#startRequest()
    const { policies, ledger, backend } = this.#shop
    while (this.running < backend.maxCompactions) {
      const answer = askPolicy('compaction', () => policies.compaction.pick(this.#context(awaited)))
      if (answer === undefined || answer === null) return
      const plan = planCompaction(ledger.tree, checkCompaction(answer, ledger))
      if (runsUsedBy(plan).some((id) => awaited.includes(id)) || !this.#tryStart(plan)) return
    }
  }

  /** Returns the runs that a request is waiting for, which the policy may not take meanwhile. */
  #startRequest(): number[] {
    const { tree } = this.#shop.ledger
    for (
      let [request] = this.requests;
      request && !this.#requestIsRunning;
      [request] = this.requests
    ) {
      const slice = request.next(tree)
      if (slice) return this.#startSlice(request, slice)
      this.requests.shift()
    }
    return []
  }

  #startSlice(request: RangeCompaction, slice: Compaction): number[] {
    const plan = planCompaction(this.#shop.ledger.tree, slice, true)
    this.#requestIsRunning = this.#tryStart(plan, (whole) => {
      this.#requestIsRunning = false
      if (whole) request.complete(slice)
    })
    return this.#requestIsRunning ? [] : runsUsedBy(plan)
  }

  #tryStart(wanted: Plan, onEnd?: (whole: boolean) => void): boolean {
    if (runsUsedBy(wanted).some((id) => this.#busy.has(id))) return false
    const plan = this.#fitToSpace(wanted)
    if (!plan) return false

    const shop = this.#shop
    const outputRun = plan.outputRun ?? shop.ledger.newId()
    const runs = [...runsUsedBy(plan), outputRun]
    const job = new CompactionJob(shop, plan, outputRun)
    for (const id of runs) this.#busy.add(id)
    this.#jobs.set(job, this.#spareNeeded(plan))
    job
      .run()
      .catch((error) => {
        if (codeOf(error) === 'ZONE_NO_SPACE') this.starved = true
        else shop.fail(error)
      })
      .then(() => {
        for (const id of runs) this.#busy.delete(id)
        this.#jobs.delete(job)
        onEnd?.(plan === wanted && !job.isCutShort && !this.starved)
        this.#onChange()
      })
    return true
  }

  /** On a nearly full device, a compaction runs alone and merges fewer runs: the oldest. */
  #fitToSpace(plan: Plan): Plan | undefined {
    let spare = this.#shop.account.room - this.#unflushedBytes()
    for (const pledged of this.#jobs.values()) spare -= pledged
    if (this.#spareNeeded(plan) <= spare) return plan
    if (this.running > 0) return undefined
    let fitted = plan
    while (fitted.inputs.length > 2 && this.#spareNeeded(fitted) > spare) {
      fitted = { ...fitted, inputs: fitted.inputs.slice(1), cursor: undefined }
    }
    return fitted
  }

  /** Each input run holds on to the front of one table, while the output is written. */
  #spareNeeded({ inputs, move }: Plan): number {
    if (move) return 0
    const fronts = inputs.map(largestOf)
    return fronts.reduce((sum, size) => sum + size, Math.max(this.#shop.sizes.tableSize, ...fronts))
  }

  #context(awaited: readonly number[] = []): CompactionContext {
    return this.#shop.compactionContext(new Set([...this.#busy, ...awaited]))
  }
}
