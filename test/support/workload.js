// Seeded writes for crash tests. Two processes with one seed make the same ones.
import { Random } from './random.js'

const NOISE = new Random(1).bytes(256 * 1024)

/**
 * Each kind makes one atomic write: `send(db, options)` gives it to a store, and `changes(held)`
 * lists the [key, value] pairs that it changes in a Map. A deleted key has no value.
 */
export const WRITE_KINDS = {
  put: { weight: 60, make: (workload) => put(workload.key(), workload.value()) },
  largePut: { weight: 0.3, make: (workload) => put('large', workload.value(workload.largeValue)) },
  del: {
    weight: 10,
    make(workload) {
      const key = workload.key()
      return { send: (db, options) => db.del(key, options), changes: () => [[key]] }
    },
  },
  expiringPut: {
    weight: 3,
    make(workload) {
      // Either gone by the time that anyone looks, or not for a long while.
      const [key, value, ttl] = [workload.key(), workload.value(), workload.random.pick([1, 1e9])]
      return {
        send: (db, options) => db.put(key, value, { ...options, ttl }),
        changes: () => [[key, ttl === 1 ? undefined : value]],
      }
    },
  },
  clear: {
    weight: 0.5,
    make(workload) {
      const gte = workload.key()
      const lt = `${gte.slice(0, -1)}:`
      return {
        send: (db, options) => db.clear({ ...options, gte, lt }),
        changes: (held) =>
          [...held.keys()].filter((key) => key >= gte && key < lt).map((key) => [key]),
      }
    },
  },
  batch: { weight: 20, make: (workload) => batch(workload.operations()) },
  // Larger than a small store's memtable, so another thread inserts it.
  largeBatch: { weight: 0.1, make: (workload) => batch(workload.operations(170)) },
}

/** The encodings that a store under a workload must have. */
export const ENCODINGS = { keyEncoding: 'utf8', valueEncoding: 'buffer' }

export class Workload {
  constructor(seed, { keys = 1500, maxValue = 800, largeValue = 80_000, syncs = 0.02 } = {}) {
    Object.assign(this, { keys, maxValue, largeValue, syncs })
    this.random = new Random(seed)
  }

  /** A write, and whether it is to be synced. */
  next() {
    const kinds = Object.values(WRITE_KINDS)
    let roll = this.random.next() * kinds.reduce((sum, { weight }) => sum + weight, 0)
    const kind = kinds.find(({ weight }) => {
      roll -= weight
      return roll < 0
    })
    return { ...kind.make(this), sync: this.random.chance(this.syncs) }
  }

  key() {
    return String(this.random.below(this.keys)).padStart(5, '0')
  }

  value(maxSize = this.maxValue) {
    const size = this.random.below(maxSize)
    const start = this.random.below(NOISE.length - size)
    return NOISE.subarray(start, start + size)
  }

  operations(length = 2 + this.random.below(8)) {
    return Array.from({ length }, () =>
      this.random.chance(0.85)
        ? { type: 'put', key: this.key(), value: this.value() }
        : { type: 'del', key: this.key() },
    )
  }
}

function put(key, value) {
  return { send: (db, options) => db.put(key, value, options), changes: () => [[key, value]] }
}

function batch(operations) {
  return {
    send: (db, options) => db.batch(operations, options),
    changes: () => operations.map(({ key, value }) => [key, value]),
  }
}
