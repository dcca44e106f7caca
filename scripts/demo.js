// Loads a dataset into emulated zones, overwrites it, reads it back, and shows what that cost.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Dataset } from '../dist/bench/dataset.js'
import { describeWrites } from '../dist/cli/commands/stats.js'
import { formatCount } from '../dist/cli/text.js'
import { drawZones } from '../dist/cli/zone-map.js'
import { ZoneLevel } from '../dist/index.js'
import { shuffled, uniform } from '../dist/sim/distributions.js'

const KEYS = 1_000_000
const BATCH = 1000

const folder = mkdtempSync(join(tmpdir(), 'zone-level-demo-'))
process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
process.on('SIGINT', () => process.exit(130))
const data = new Dataset({ keys: KEYS, valueSize: 100, json: false })
const db = new ZoneLevel(folder, {
  keyEncoding: 'buffer',
  valueEncoding: 'buffer',
  emulator: { zones: 64, zoneSize: 4 * 2 ** 20 },
})

async function measure(title, count, perStep, step) {
  const start = performance.now()
  for (let done = 0; done < count; done += perStep) await step(done)
  const rate = (1000 * count) / (performance.now() - start)
  console.log(`${title.padEnd(28)}${formatCount(rate).padStart(10)} entries a second`)
}

console.log(
  `${formatCount(KEYS)} keys of 16 B with values of 100 B, on 64 emulated zones of 4 MiB\n`,
)
const [each, any] = [shuffled(KEYS, 1), uniform(KEYS, 2)]
await measure('Load, in batches', KEYS, BATCH, () => db.batch(data.puts(BATCH, each)))
await measure('Overwrite, twice', 2 * KEYS, BATCH, () => db.batch(data.puts(BATCH, any)))
await db.settle()
await measure('Get and check every key', KEYS, 1, async () => {
  const index = each()
  data.check(index, await db.get(data.key(index)))
})
console.log(`\n${describeWrites(db.stats().bytes)}\n\n${drawZones(db.zones(), db.stats())}`)
await db.close()
