// Kills and stops the processes of a shared store: `npm run soak:sharing [events] [first seed]`.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { policiesAt } from '../test/support/policies.js'
import { disturbRepeatedly } from '../test/support/sharing-run.js'

const [total = 2000, firstSeed = 1] = process.argv.slice(2).map(Number)

for (let done = 0, seed = firstSeed; done < total; seed++) {
  const folder = mkdtempSync(join(tmpdir(), 'zone-level-soak-'))
  const events = Math.min(40, total - done)
  const options = seed % 2 === 0 ? policiesAt(seed >> 1) : {}
  const counts = await disturbRepeatedly(join(folder, 'store'), { events, seed, options })
  // After a failure, the store stays to be looked at.
  rmSync(folder, { recursive: true })
  done += events
  console.log(`${done} events. Seed ${seed}: ${JSON.stringify(counts)}`)
}
