import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { shuffled, uniform } from '../../sim/distributions.js'
import { gets, puts, syncGets } from '../requests.js'
import type { Trial } from '../trial.js'

const IN_FLIGHT = 64
const SHARED = { storeOptions: { shared: true } }
/** It sorts after the dataset's keys. */
const STAMP = 'stamp'

/** What a process can be told to do. Each resolves to its operations in a second. */
export const LOADS = {
  getSync: (trial, seed) => {
    const any = uniform(trial.data.count, seed)
    return trial.rate(() => syncGets(trial, any))
  },
  'awaited get': (trial, seed) => {
    const any = uniform(trial.data.count, seed)
    return trial.rate(() => gets(trial, any))
  },
  'awaited put': (trial, seed) => {
    const distinct = shuffled(trial.data.count, seed)
    return trial.rate(() => puts(trial, distinct))
  },
  'put, 64 in flight': (trial, seed) => {
    const distinct = shuffled(trial.data.count, seed)
    return trial.rate(() => puts(trial, distinct), IN_FLIGHT)
  },
  /** Puts the time about once a millisecond, and then 0. */
  async stamps({ own, options }) {
    const put = (time: number): Promise<void> =>
      own.put(STAMP, String(time), { keyEncoding: 'utf8', valueEncoding: 'utf8' })
    for (const end = now() + 1000 * options.seconds; now() < end; await sleep(1)) await put(now())
    await put(0)
    return 0
  },
} satisfies Record<string, (trial: Trial, seed: number) => Promise<number>>

export type SecondOrder = keyof typeof LOADS | 'open'

/** One store in two processes. For zone-level, the first is the owner and the second follows. */
export async function processes(trial: Trial): Promise<void> {
  const { count } = trial.data
  await trial.open(SHARED)
  await trial.write(count, shuffled(count, trial.newSeed()))
  await trial.open(SHARED)
  await trial.settle()
  const second = fork(require.resolve('../second-process.js'), [JSON.stringify(trial.options)])
  try {
    await tell(second, 'open')
    for (const load of ['getSync', 'awaited get'] as const) await timeReads(trial, second, load)
    // To warm up, as the reads do.
    await tell(second, 'awaited put')
    for (const load of ['awaited put', 'put, 64 in flight'] as const) {
      trial.record(`${load}, second process`, await tell(second, load), 'per second')
      await trial.settle()
      const [other, own] = await Promise.all([tell(second, load), LOADS[load](trial, 1)])
      trial.record(`${load}, both`, own + other, 'per second')
      trial.record(`${load}, second of both`, other, 'per second')
      await trial.settle()
    }
    if (trial.db.own) await timeChanges(trial, second)
  } finally {
    second.kill('SIGKILL')
  }
}

async function timeReads(
  trial: Trial,
  second: ChildProcess,
  load: 'getSync' | 'awaited get',
): Promise<void> {
  const both = (): Promise<number[]> => Promise.all([tell(second, load), LOADS[load](trial, 1)])
  await both()
  trial.record(`${load}, first process`, await LOADS[load](trial, 1), 'per second')
  trial.record(`${load}, second process`, await tell(second, load), 'per second')
  const [other = 0, own = 0] = await both()
  trial.record(`${load}, both`, own + other, 'per second')
}

/** The second process takes over, and writes. This one watches as a follower, and then takes over. */
async function timeChanges(trial: Trial, second: ChildProcess): Promise<void> {
  await trial.close()
  await tell(second, 'awaited put')
  await trial.open(SHARED)
  const delays: number[] = []
  const watcher = trial.own.watch({ gte: STAMP, keyEncoding: 'utf8', valueEncoding: 'utf8' })
  const stamping = tell(second, 'stamps')
  for await (const { operations } of watcher) {
    const time = Number((operations[0] as { value: unknown }).value)
    if (time === 0) break
    delays.push(now() - time)
  }
  await stamping
  delays.sort((a, b) => a - b)
  trial.record('put to watcher, p50', delays[delays.length >> 1] as number, 'ms')
  trial.record('put to watcher, p99', delays[Math.floor(0.99 * delays.length)] as number, 'ms')

  // So that there is a log to recover.
  await tell(second, 'put, 64 in flight')
  const start = now()
  second.kill('SIGKILL')
  await trial.db.put(trial.data.key(0), trial.data.value(0))
  trial.record('kill of the owner to the next put', now() - start, 'ms')
}

function tell(second: ChildProcess, order: SecondOrder): Promise<number> {
  second.send(order)
  return new Promise((resolve, reject) => {
    const onExit = (): void => reject(new Error('The second process has failed'))
    second.once('exit', onExit)
    once(second, 'message').then(([rate]) => {
      second.off('exit', onExit)
      resolve(rate)
    }, reject)
  })
}

/** In milliseconds, by a clock that all processes share. */
function now(): number {
  return Number(process.hrtime.bigint()) / 1e6
}
