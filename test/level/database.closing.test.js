import { expect, onTestFinished, test, vi } from 'vitest'
import { Engine } from '../../dist/engine/engine.js'
import { openStore } from '../support/stores.js'

test('all who wait for a failed close() hear of it, and the database is closed all the same', async () => {
  const db = await openStore()
  await db.put('k', 'v')
  const failure = new Error('writes were lost')
  const { close } = Engine.prototype
  const spy = vi.spyOn(Engine.prototype, 'close').mockImplementationOnce(async function () {
    await close.call(this)
    throw failure
  })
  onTestFinished(() => spy.mockRestore())
  const closed = vi.fn()
  db.on('closed', closed)

  const outcomes = await Promise.allSettled([db.close(), db.close(), db[Symbol.asyncDispose]()])
  expect(outcomes.map(({ reason }) => reason)).toEqual([failure, failure, failure])
  expect([db.status, closed.mock.calls.length]).toEqual(['closed', 1])
  await db.close()
  await db.open()
  expect(await db.get('k')).toBe('v')
})
