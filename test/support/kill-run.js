import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { ZoneLevel } from '../../dist/index.js'
import { History } from './history.js'
import { SMALL_STORE } from './model-run.js'
import { Random } from './random.js'
import { ENCODINGS, Workload } from './workload.js'

const WRITER = fileURLToPath(new URL('./doomed-writer.js', import.meta.url))

/**
 * Kills a process that writes to one store, again and again. After each death the store must hold
 * a prefix of the writes, with all that had resolved. `optionsAt(n)` gives the nth writer's options,
 * and `shape` those of the workload. Resolves to counts of what happened.
 */
export async function killRepeatedly(
  location,
  { kills, seed = 1, optionsAt = () => ({}), shape, progressFile = `${location}.progress` },
) {
  const random = new Random(seed)
  const history = new History()
  const counts = { resolved: 0, whileOpening: 0 }
  for (let kill = 0; kill < kills; kill++) {
    const options = { ...SMALL_STORE, ...ENCODINGS, ...optionsAt(kill) }
    const order = { location, options, seed: random.below(2 ** 32), shape, progressFile }
    order.offloads = kill % 3 === 2
    order.isShort = kill % 4 === 1
    const early = kill > 0 && random.chance(0.2)
    const moment = early ? ['opening', random.below(15)] : ['open', random.below(150)]
    const { sent, resolved, opened } = await runAndKill(order, ...moment)

    const workload = new Workload(order.seed, shape)
    for (let count = 0; count < sent; count++) history.add(workload.next())
    history.promise(resolved)
    // Read-only, so that recovery is left to the next writer, who may die in it.
    const db = new ZoneLevel(location, { ...options, flashCache: undefined, readOnly: true })
    try {
      await db.open()
      history.expectPrefix(await db.iterator().all())
    } catch (cause) {
      throw new Error(`Seed ${seed}, kill ${kill}: ${cause.message}`, { cause })
    } finally {
      await db.close()
    }
    counts.resolved += resolved
    if (!opened) counts.whileOpening++
  }
  return counts
}

async function runAndKill(order, stage, delayMs) {
  writeFileSync(order.progressFile, Buffer.alloc(8))
  const stdio = ['ignore', 'pipe', 'inherit']
  const child = spawn(process.execPath, [WRITER, JSON.stringify(order)], { stdio })
  let opened = false
  createInterface({ input: child.stdout }).on('line', (line) => {
    opened ||= line === 'open'
    if (line === stage) setTimeout(() => child.kill('SIGKILL'), delayMs)
  })
  const [, signal] = await once(child, 'close')
  assert.equal(signal, 'SIGKILL', 'The writer ended by itself')
  const progress = readFileSync(order.progressFile)
  return { sent: progress.readUInt32LE(0), resolved: progress.readUInt32LE(4), opened }
}
