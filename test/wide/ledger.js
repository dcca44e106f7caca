// A workload whose every state can be checked from the tables alone. Step `n` of a writer is one
// transaction: it adds an event, counts it, moves a unique token, and now and then deletes a slice.
import assert from 'node:assert/strict'
import { WideTable } from '../../dist/wide/index.js'

const EVENTS = {
  columns: { writer: 'string', n: 'number', colour: 'string', shade: 'number', token: 'string' },
  partitionKey: ['writer'],
  clusteringKey: ['n'],
  gracePeriod: 0,
  indexes: {
    byColour: { columns: ['colour', 'shade'] },
    byToken: { columns: ['token'], unique: true },
  },
}
const COUNTS = { columns: { name: 'string', steps: 'counter' }, partitionKey: ['name'] }
const WITH_SHADES = { ...EVENTS, indexes: { byShade: { columns: ['shade'] } } }
const DELETE_EVERY = 200

const firstKept = (steps) => Math.max(0, steps - 1 - ((steps - 1) % DELETE_EVERY) - DELETE_EVERY)

export class Ledger {
  static async open(db) {
    const [events, counts] = [
      await WideTable.open(db, 'events', EVENTS),
      await WideTable.open(db, 'counts', COUNTS),
    ]
    return Object.assign(new Ledger(), { db, events, counts })
  }

  /** Returns how many steps the writer has made. */
  step(writer, options) {
    const { db, events, counts } = this
    return db.transaction(async (transaction) => {
      const n = (await counts.get({ name: writer }, { transaction }))?.steps ?? 0
      if (n > 0) await events.upsert({ writer, n: n - 1, token: null }, { transaction })
      await events.upsert(
        { writer, n, colour: `c${n % 3}`, shade: n % 5, token: writer },
        { transaction },
      )
      if (n % DELETE_EVERY === 0)
        await events.delete({ writer, n: { lt: firstKept(n + 1) } }, { transaction })
      for (const name of [writer, 'all'])
        await counts.increment({ name }, { steps: 1 }, { transaction })
      return n + 1
    }, options)
  }

  /** Drops an index, unless it is being built, and builds it. */
  async rebuildIndex() {
    const isBuilt = await this.events
      .select({ shade: 0 }, { limit: 1 })
      .all()
      .then(Boolean, () => false)
    if (isBuilt) await this.events.dropIndex('byShade')
    await WideTable.open(this.db, 'events', WITH_SHADES)
  }

  /** Returns how many steps each writer has made. */
  async verify(writers) {
    const { events, counts } = this
    const stepsOf = async (name) => (await counts.get({ name }))?.steps ?? 0
    const steps = await Promise.all(writers.map(stepsOf))
    assert.equal(
      await stepsOf('all'),
      steps.reduce((sum, each) => sum + each),
    )
    const rows = writers.flatMap((writer, at) =>
      Array.from({ length: steps[at] - firstKept(steps[at]) }, (_, offset) => {
        const n = firstKept(steps[at]) + offset
        return {
          writer,
          n,
          colour: `c${n % 3}`,
          shade: n % 5,
          ...(n === steps[at] - 1 && { token: writer }),
        }
      }),
    )
    assert.deepEqual(await events.select({}).all(), rows)
    assert.deepEqual(
      await events.select({ token: {} }).all(),
      rows.filter(({ token }) => token),
    )
    const byShade = rows.toSorted((a, b) => a.shade - b.shade)
    assert.deepEqual(
      await events.select({ colour: {} }).all(),
      byShade.toSorted((a, b) => a.colour.localeCompare(b.colour)),
    )
    await events
      .select({ shade: {} })
      .all()
      .then(
        (found) => assert.deepEqual(found, byShade),
        (error) => assert.equal(error.code, 'ZONE_NO_INDEX'),
      )
    return steps
  }
}
