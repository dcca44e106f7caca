import assert from 'node:assert/strict'
import { expect, test } from 'vitest'
import { ZoneLevel } from '../../dist/index.js'
import { FaultyStore } from '../support/faulty-store.js'
import { Random, SEED } from '../support/random.js'
import { FOLLOWING } from '../support/sharing.js'
import { MiB, newLocation } from '../support/stores.js'
import { Workload } from '../support/workload.js'

/** A copy of a store that is kept by its changes alone. */
class Mirror {
  entries = new Map()
  after = 0

  apply({ sequence, operations }) {
    this.after = sequence
    for (const { type, key, value, gte = '', lt } of operations) {
      if (type === 'put') this.entries.set(key, value)
      else if (type === 'del') this.entries.delete(key)
      else {
        for (const each of this.entries.keys())
          if (each >= gte && !(each >= lt)) this.entries.delete(each)
      }
    }
  }

  async follow(db, isDone) {
    for await (const change of db.watch({ after: this.after })) {
      this.apply(change)
      if (isDone(change)) return
    }
  }
}

test('after a power cut, a follower reads what recovery does, and resuming never skips', async () => {
  const random = new Random(SEED)
  const store = new FaultyStore(newLocation(), { watchHistory: 64 * MiB })
  const mirror = new Mirror()
  const counts = { resumed: 0, refused: 0 }
  await store.create()
  for (let cut = 0; cut < 20; cut++) {
    const plan = { seed: random.below(2 ** 32), atCall: 20 + random.below(100), device: 0 }
    const db = store.open(plan, { shared: cut % 2 === 0 })
    let left = cut % 4 < 2 ? 1 : Infinity
    const watching = mirror.follow(db, () => --left === 0).catch(() => {})
    await store.write(db, new Workload(plan.seed), 100)
    await store.cutPower(db)
    await watching

    const recovered = await store.entries()
    const follower = new ZoneLevel(store.location, { ...store.options, ...FOLLOWING })
    assert.deepEqual(await follower.iterator().all(), recovered)
    await follower.close()

    const next = new ZoneLevel(store.location, store.options)
    const end = next.watch({ gte: '~end' }).next()
    await next.put('~end', Buffer.from(String(cut)))
    const { sequence } = (await end).value
    const entries = await next.iterator().all()
    try {
      await mirror.follow(next, (change) => change.sequence === sequence)
      counts.resumed++
      // The mirror also has what has expired, but the last write of each key must agree.
      for (const [key, value] of entries) expect(value.equals(mirror.entries.get(key))).toBe(true)
    } catch (error) {
      if (error.code !== 'ZONE_TOO_OLD') throw error
      counts.refused++
      Object.assign(mirror, { entries: new Map(entries), after: sequence })
    }
    await next.close()
  }
  for (const [name, count] of Object.entries(counts)) expect(count, name).toBeGreaterThan(0)
})
