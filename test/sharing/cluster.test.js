import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { request } from 'node:http'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { until } from '../support/sharing.js'
import { newLocation, openStore } from '../support/stores.js'

const SERVER = fileURLToPath(new URL('cluster-server.js', import.meta.url))

test('a web server under node:cluster counts every visit once while it is restarted', async () => {
  const location = newLocation()
  const primary = spawn(process.execPath, [SERVER, location], {
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  onTestFinished(() => primary.kill())
  const lines = createInterface({ input: primary.stdout })[Symbol.asyncIterator]()
  const port = Number((await lines.next()).value)
  const ask = async (method) => {
    const sent = request({ host: '127.0.0.1', port, method, path: '/page', agent: false })
    const [response] = await once(sent.end(), 'response')
    return Number(await text(response))
  }

  const counts = []
  let isOver = false
  const clients = Array.from({ length: 4 }, async () => {
    while (!isOver) {
      const count = await ask('POST')
      counts.push(count)
      expect(await ask('GET')).toBeGreaterThanOrEqual(count)
    }
  })
  const restart = async () => {
    for (let round = 0; round < 2; round++) {
      const goal = counts.length + 50
      await until(() => counts.length > goal)
      primary.stdin.write('\n')
      await lines.next()
    }
    isOver = true
  }
  await Promise.all([restart(), ...clients])
  primary.stdin.end()
  expect(await once(primary, 'close')).toEqual([0, null])

  expect(counts.sort((a, b) => a - b)).toEqual(counts.map((_, index) => index + 1))
  expect(await (await openStore({}, location)).get('/page')).toBe(String(counts.length))
})
