import { spawnSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { INDEX_URL, run } from './processes.js'
import { temporaryFolder } from './stores.js'

const succeeds = (command) => spawnSync('sh', ['-c', command]).status === 0

/** A test that mounts file systems. Outside CI, it is skipped if root or a program is missing. */
export function mountTest(name, programs, body) {
  test(name, (context) => {
    const checks = ['unshare --mount true', ...programs.map((program) => `command -v ${program}`)]
    if (!process.env.CI && !checks.every(succeeds)) {
      context.skip(`It needs ${['root', ...programs].join(' and ')}.`)
    }
    return body()
  })
}

const PRELUDE = `
  import { execSync } from 'node:child_process'
  import fs from 'node:fs'
  import { ZoneLevel } from '${INDEX_URL}'
  const sh = (command) => execSync(command, { stdio: ['ignore', 'ignore', 'inherit'] })
  const report = (value) => fs.writeSync(1, JSON.stringify(value))
  const outcome = (call) => call.then(() => 'ok', (error) =>
    error.code === 'LEVEL_DATABASE_NOT_OPEN' ? error.cause.code : error.code)
  const tryOpening = async (location, options) => {
    const db = new ZoneLevel(location, options)
    return outcome(db.open()).finally(() => db.close())
  }
`

/** Runs `source` in a new folder and a process of its own, after `wrapper`, a command's first words. */
export function runIn(wrapper, source, options) {
  const node = [process.execPath, '--input-type=module', '--eval', PRELUDE + source]
  const [command, ...args] = [...wrapper, ...node]
  return run(command, args, { cwd: temporaryFolder(), ...options })
}

/** As `runIn`, and returns what the script gave to `report`. */
export async function reportOf(wrapper, source, options) {
  const { status, signal, stdout, stderr } = await runIn(wrapper, source, options)
  expect({ status, signal }, stderr).toEqual({ status: 0, signal: null })
  return JSON.parse(stdout)
}

/** Its mounts are its own, and end with it, as do the daemons that it starts. */
export const PRIVATE_MOUNTS = [
  'unshare',
  '--mount',
  '--pid',
  '--fork',
  '--kill-child',
  '--mount-proc',
]

export const withLimit = (limit) => ['sh', '-c', `ulimit ${limit} && exec "$@"`, 'sh']

/** Under it, the modes of files hold for root too. */
export const WITHOUT_PRIVILEGE =
  process.getuid() === 0 ? ['setpriv', '--bounding-set=-all', '--inh-caps=-all'] : []
