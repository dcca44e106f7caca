import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { run } from '../support/processes.js'

test('rows, keys and queries are inferred from the schema', async () => {
  const tsc = join(
    dirname(createRequire(import.meta.url).resolve('typescript/package.json')),
    'bin/tsc',
  )
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node'
  const file = fileURLToPath(new URL('./types.mts', import.meta.url))
  const { status, stdout, stderr } = await run(process.execPath, [tsc, ...flags.split(' '), file])
  expect(stdout + stderr).toBe('')
  expect(status).toBe(0)
})
