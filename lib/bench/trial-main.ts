// The entry point of a trial's process.
import { messageOf } from '../errors.js'
import { runStep } from './suites.js'
import { Trial } from './trial.js'
import type { Order, Reply } from './trial-process.js'

const trial = new Trial(JSON.parse(process.argv[2] as string))

process.on('disconnect', () => process.exit())
process.on('message', async ({ step, rate }: Order) => {
  let reply: Reply
  try {
    trial.measurements = []
    await runStep(step, trial, rate)
    await trial.close()
    reply = { measurements: trial.measurements }
  } catch (error) {
    const { cause } = error as Error
    reply = { error: messageOf(error) + (cause ? `: ${messageOf(cause)}` : '') }
  }
  process.send?.(reply)
})
