// Drives a small store to full with seeded writes of any shape, under options that keep changing.
import assert from 'node:assert/strict'
import { policiesAt } from './policies.js'
import { Random } from './random.js'

const KiB = 1024
const NOISE = new Random(1).bytes(1024 * KiB)
/** Compresses to about a third with zstd, and hardly at all with LZ4. */
const TEXT = NOISE.map((byte) => 48 + (byte & 3))
const FILLINGS = [NOISE, TEXT, Buffer.alloc(NOISE.length)]
const REFUSALS_TO_END = 8

/** Fills a store, empties it with `clear()`, and sees that it takes puts again. */
export async function overfillAndClear(Level, location, seed) {
  const run = new Overfill(Level, location, seed)
  try {
    await run.open()
    await run.fill()
    await run.verify()
    await run.closeSnapshots()
    await run.db.clear()
    run.model.clear()
    if (seed % 2 === 0) await run.reopen()
    for (let number = 0; number < 20; number++) {
      const [key, value] = [Buffer.from(`after ${number}`), NOISE.subarray(0, 100)]
      await run.db.put(key, value)
      run.model.set(key.toString('latin1'), value)
    }
    await run.reopen()
    await run.verify()
    return run.refusals
  } catch (cause) {
    throw new Error(`With seed ${seed}: ${cause.cause?.message ?? cause.message}`, { cause })
  } finally {
    await run.db.close().catch(() => {})
  }
}

export class Overfill {
  /** By key in latin1, what the store must hold. */
  model = new Map()
  refusals = 0
  #snapshots = []

  constructor(Level, location, seed) {
    const random = new Random(seed)
    const zoneSize = random.pick([64, 64, 128]) * KiB
    const zones = random.pick([14, 14, 20, 32])
    const maxActiveZones = random.pick([4, 8, 14])
    Object.assign(this, { Level, location, random })
    this.emulator = { zones, zoneSize, maxActiveZones, maxOpenZones: maxActiveZones }
    this.keySizes = random.pick([[16], [16], [8, 300], [16, 16, 16, 5000], [3000], [16, 64 * KiB]])
    this.valueSizes = random.pick([
      [100],
      [0, 2000],
      [4000],
      [100, 100, 100 * KiB],
      [0],
      [900 * KiB, 500],
    ])
    this.fillings = random.pick([[NOISE], [TEXT], FILLINGS, [NOISE, TEXT]])
  }

  async open() {
    const { random, emulator } = this
    this.db = new this.Level(this.location, {
      ...policiesAt(random.below(1000)),
      emulator,
      keyEncoding: 'buffer',
      valueEncoding: 'buffer',
      compression: random.pick([undefined, 'zstd', 'zstd', 'lz4', false]),
      blockSize: random.pick([4096, 4096, 256, 64 * KiB]),
      blockRestartInterval: random.pick([16, 16, 1]),
    })
    await this.db.open()
  }

  /** Writes until that has been refused several times, and reopens now and then. */
  async fill() {
    const { random } = this
    for (let step = 0; this.refusals < REFUSALS_TO_END && step < 3000; step++) {
      const wasRefused = !(await this.#write())
      if (random.chance(wasRefused ? 0.4 : 0.01)) await this.reopen()
      if (random.chance(0.02)) this.#snapshots.push(this.db.snapshot())
      if (random.chance(0.03)) await this.#snapshots.shift()?.close()
    }
  }

  async reopen() {
    this.#snapshots = []
    await this.db.close()
    await this.open()
  }

  async closeSnapshots() {
    for (const snapshot of this.#snapshots.splice(0)) await snapshot.close()
  }

  async verify() {
    let count = 0
    for await (const [key, value] of this.db.iterator()) {
      assert(this.model.get(key.toString('latin1'))?.equals(value), 'an entry is not as it was put')
      count++
    }
    assert.equal(count, this.model.size)
  }

  async #write() {
    const { random, model } = this
    const old = random.chance(0.3) ? [...model.keys()] : []
    const operations = []
    for (let bytes = random.below(24 * KiB); bytes >= 0; ) {
      const key = old.length > 0 ? Buffer.from(random.pick(old), 'latin1') : this.#newKey()
      const isDelete = old.length > 0 && random.chance(0.2)
      const value = isDelete ? undefined : this.#bytes(random.pick(this.valueSizes))
      operations.push({ type: isDelete ? 'del' : 'put', key, value })
      bytes -= 20 + key.length + (value?.length ?? 0)
    }
    try {
      await this.db.batch(
        operations,
        random.chance(0.1) ? random.pick([{ sync: true }, { log: false }]) : {},
      )
    } catch (error) {
      if (error.code !== 'ZONE_NO_SPACE') throw error
      // Large writes are refused long before the store is full.
      if (operations.length > 1 || random.chance(0.1)) this.refusals++
      return false
    }
    for (const { key, value } of operations) {
      if (value) model.set(key.toString('latin1'), value)
      else model.delete(key.toString('latin1'))
    }
    return true
  }

  /** Keys differ at their start, or only at their end, which makes the index as large as the keys. */
  #newKey() {
    const { random } = this
    const [size, id] = [random.pick(this.keySizes), random.bytes(8)]
    return random.chance(0.5)
      ? Buffer.concat([id, this.#bytes(size - 8)])
      : Buffer.concat([TEXT.subarray(0, size - 8), id])
  }

  #bytes(size) {
    const start = this.random.below(NOISE.length - size)
    return this.random.pick(this.fillings).subarray(start, start + size)
  }
}
