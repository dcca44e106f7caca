import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { INDEX_URL } from './processes.js'

export const SHARED = { shared: true }
export const FOLLOWING = { shared: true, readOnly: true }
/** Flushes, compacts, cleans and starts new manifests all the time. */
export const BUSY_STORE = {
  emulator: { zones: 96, zoneSize: 128 * 1024 },
  writeBufferSize: 32 * 1024,
  maxFileSize: 32 * 1024,
}

export function isFollower(db) {
  return db.engine.constructor.name === 'Follower'
}

export async function until(condition) {
  while (!(await condition())) await sleep(5)
}

export async function take(watcher, count) {
  const changes = []
  while (changes.length < count) changes.push((await watcher.next()).value)
  return changes
}

/**
 * Opens a store as `db` in a process of its own, and resolves once it is open. `run(source)` has it
 * evaluate an expression, and resolves to the result.
 */
export async function startProcess(location, options, spawnOptions) {
  const script = `
    import { createInterface } from 'node:readline'
    import { ZoneLevel } from '${INDEX_URL}'
    const db = new ZoneLevel(${JSON.stringify(location)}, ${JSON.stringify(options)})
    const reply = (promise) => promise
      .then((value) => ({ value }), ({ cause, ...error }) => ({ error: cause?.code ?? error.code }))
      .then((outcome) => console.log(JSON.stringify(outcome)))
    await reply(db.open())
    for await (const line of createInterface({ input: process.stdin }))
      await reply(eval('(async () => ' + JSON.parse(line) + ')()'))`
  const child = spawn(process.execPath, ['--input-type=module', '--eval', script], {
    stdio: ['pipe', 'pipe', 'inherit'],
    ...spawnOptions,
  })
  const closed = once(child, 'close')
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  const outcome = async () => {
    const { value: line = '{"error":"ended"}' } = await lines.next()
    const { value, error } = JSON.parse(line)
    if (error) throw Object.assign(new Error(error), { code: error })
    return value
  }
  child.stdin.on('error', () => {})
  const handle = {
    child,
    run(source) {
      child.stdin.write(`${JSON.stringify(source)}\n`)
      return outcome()
    },
    async kill() {
      child.kill('SIGKILL')
      await closed
    },
    /** Resolves when it has run out of work. */
    async leave() {
      child.stdin.end()
      await closed
    },
  }
  await outcome().catch((error) => handle.kill().then(() => Promise.reject(error)))
  return handle
}
