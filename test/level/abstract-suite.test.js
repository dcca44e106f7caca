import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { run } from '../support/processes.js'
import { temporaryFolder } from '../support/stores.js'

test.each([
  ['alone', 'abstract-suite.js'],
  ['through a follower', '../sharing/abstract-suite.js'],
])("passes abstract-level's whole suite %s", async (_, path) => {
  const script = fileURLToPath(new URL(path, import.meta.url))
  const { status, stdout, stderr } = await run(process.execPath, [script, temporaryFolder()])
  expect(stdout.match(/^not ok.*|^ok.*# SKIP.*/gm) ?? []).toEqual([])
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
  // As many as classic-level 3, which switches no feature off.
  expect(Number(/^# pass +(\d+)/m.exec(stdout)[1])).toBeGreaterThanOrEqual(5168)
})
