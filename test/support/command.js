import { fileURLToPath } from 'node:url'
import { expect } from 'vitest'
import { run } from './processes.js'

export const COMMAND_PATH = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))

/** Runs `zone-level ...args`, and gives `{ status, stdout, stderr }`. `options.input` is its stdin. */
export function zoneLevel(args, options) {
  return run(process.execPath, [COMMAND_PATH, ...args.map(String)], options)
}

/** The stdout of a command that must succeed. */
export async function outputOf(args, options) {
  const { status, stdout, stderr } = await zoneLevel(args, options)
  expect(status, stderr).toBe(0)
  return stdout
}

/** What a command that must succeed prints with `--json`. */
export async function jsonOf(args, options) {
  return JSON.parse(await outputOf([...args, '--json'], options))
}

/** The stderr of a command that must fail as on a user's error: no stack trace, and no crash. */
export async function refusalOf(args, options) {
  const { status, stderr } = await zoneLevel(args, options)
  expect([1, 2], stderr).toContain(status)
  expect(stderr).toMatch(/^error: /m)
  expect(stderr).not.toMatch(/^\s+at .*:\d+/m)
  return stderr
}
