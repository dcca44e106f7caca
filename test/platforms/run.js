// What must hold on every system. It needs no test runner, so it runs wherever the addon loads.
//
//   run.js [PATTERN]    only the checks whose names match
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { FILE_CHECKS } from './file-checks.js'
import { LONG_CHECKS } from './long-checks.js'

const pattern = new RegExp(process.argv[2] ?? '')
console.log(
  `${process.platform} ${process.arch}, ${process.versions.bun ? 'Bun' : process.version}`,
)
for (const [name, check] of Object.entries({ ...FILE_CHECKS, ...LONG_CHECKS })) {
  if (!pattern.test(name)) continue
  const folder = mkdtempSync(join(tmpdir(), 'zone-level-'))
  try {
    await check(folder)
    // Windows refuses this if anything was left open.
    rmSync(folder, { recursive: true })
    console.log(`ok: ${name}`)
  } catch (error) {
    console.log(`FAILED: ${name}`, error)
    process.exitCode = 1
  }
}
