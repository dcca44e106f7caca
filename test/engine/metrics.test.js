import { expect, test } from 'vitest'
import { listen } from '../support/channels.js'
import { Fault, FaultyStore } from '../support/faulty-store.js'
import { newLocation } from '../support/stores.js'
import { Workload } from '../support/workload.js'

test('jobs, stalls and failures are published', async () => {
  const [flushes, compactions, cleanings, stalls, errors] = [
    'flush',
    'compaction',
    'cleaning',
    'stall',
    'error',
  ].map(listen)
  const store = new FaultyStore(newLocation(), { compaction: 'leveled', placement: 'liza' })
  await store.create()
  const db = store.open({ seed: 1, atCall: 25_000, fault: Fault.powerCut })
  const workload = new Workload(1, { keys: 5000 })
  const write = async () => {
    for (;;) await Promise.all(Array.from({ length: 500 }, () => workload.next().send(db, {})))
  }
  await expect(write()).rejects.toMatchObject({
    code: expect.stringMatching(/^(ZONE_READ_ONLY|LEVEL_IO_ERROR)$/),
  })
  const { jobs, stalls: stalled } = db.stats()
  const job = {
    location: store.location,
    bytesWritten: expect.any(Number),
    durationMs: expect.any(Number),
  }
  expect([flushes, compactions, cleanings, stalls].map(({ length }) => length)).toEqual([
    jobs.flushes,
    jobs.compactions,
    jobs.cleanings,
    stalled.count,
  ])
  expect([flushes[0], compactions[0], cleanings[0]]).toMatchObject([job, job, job])
  expect(stalls[0]).toEqual({ location: store.location, durationMs: expect.any(Number) })
  expect(errors).toEqual([{ location: store.location, error: expect.any(Error) }])
  await store.cutPower(db)
})
