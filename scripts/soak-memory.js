// Shows that memory levels off: `npm run soak:memory [minutes]`.
import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { anonymousMemory } from '../dist/bench/usage.js'
import { ZoneLevel } from '../dist/index.js'
import { ModelRun } from '../test/support/model-run.js'

const minutes = Number(process.argv[2] ?? 10)
const folder = mkdtempSync(join(tmpdir(), 'zone-level-soak-'))

async function settledMiB() {
  for (let round = 0; round < 3; round++) {
    gc()
    await setTimeout(200)
  }
  return Math.round(anonymousMemory() / 2 ** 20)
}

const db = new ZoneLevel(join(folder, 'burst'), { valueEncoding: 'buffer' })
const value = Buffer.alloc(100)
const put = (number) => db.put(String(Math.imul(number, 0x9e3779b1)).padStart(16), value)
for (let number = 0; number < 1e6; number++) await put(number)
const before = await settledMiB()
let last
for (let number = 0; number < 1e6; number++) last = put(number)
gc()
const during = Math.round(anonymousMemory() / 2 ** 20)
await last
await db.settle()
const after = await settledMiB()
console.log(`A burst of 111 MiB: ${before} MiB before, ${during} during, ${after} after`)
assert(after < before + 32, "The burst's memory has not come back")
await db.close()

const samples = []
const run = new ModelRun(join(folder, 'mix'), 1)
await run.open()
for (let sample = 1; sample <= 10; sample++) {
  for (const end = Date.now() + 6000 * minutes; Date.now() < end; ) {
    await run.steps(2000)
    await run.db.backup(join(folder, 'backup'))
    await run.db.approximateSize(Buffer.of(0), Buffer.of(255))
    run.db.zones()
  }
  samples.push(await settledMiB())
}
await run.close()
rmSync(folder, { recursive: true })
console.log(`A mix of every call, in MiB: ${samples.join(' ')}`)
assert(samples.at(-1) <= 1.1 * Math.max(...samples.slice(0, 5)), 'Memory is still growing')
