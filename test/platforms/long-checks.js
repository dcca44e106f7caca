// The suites that `npm test` runs through vitest. Each check gets an empty folder.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { killRepeatedly } from '../support/kill-run.js'
import { ModelRun } from '../support/model-run.js'
import { run } from '../support/processes.js'
import { SEED } from '../support/random.js'
import { disturbRepeatedly } from '../support/sharing-run.js'

export const LONG_CHECKS = {
  async "passes abstract-level's whole suite"(folder) {
    const script = fileURLToPath(new URL('../level/abstract-suite.js', import.meta.url))
    const { status, stdout, stderr } = await run(process.execPath, [script, folder])
    assert.deepEqual(stdout.match(/^not ok.*|^ok.*# SKIP.*/gm) ?? [], [])
    assert.equal(status, 0, stderr)
    assert(Number(/^# pass +(\d+)/m.exec(stdout)[1]) >= 5168)
  },

  async 'agrees with a sorted map over 20,000 random calls'(folder) {
    const model = new ModelRun(join(folder, 'store'), SEED, (opening) => ({
      compression: [true, 'zstd', false][opening % 3],
    }))
    await model.run(20_000)
    for (const [name, count] of Object.entries(model.jobs)) assert(count > 0, name)
  },

  async 'a writer killed 20 times loses no resolved write and splits no batch'(folder) {
    const { resolved } = await killRepeatedly(join(folder, 'store'), { kills: 20, seed: SEED })
    assert(resolved > 20, `${resolved} writes resolved`)
  },

  async 'processes that share a store at a long path agree with a model as they are killed'(
    folder,
  ) {
    const location = join(folder, 'long'.repeat(30), 'store')
    const { crashes } = await disturbRepeatedly(location, { events: 4, seed: SEED })
    assert(crashes > 0)
  },
}
