// A web server under node:cluster that counts visits. Its primary prints the port, replaces every
// worker in turn for each line on stdin, and ends with stdin.
import cluster from 'node:cluster'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { createInterface } from 'node:readline'
import { ZoneLevel } from '../../dist/index.js'

if (cluster.isPrimary) {
  const start = async () => (await once(cluster.fork(), 'listening'))[0].port
  const stop = async (worker) => {
    const [status] = await once(worker.disconnect(), 'exit')
    if (status !== 0) process.exitCode = 1
  }
  console.log((await Promise.all([start(), start()]))[0])
  for await (const _ of createInterface({ input: process.stdin })) {
    for (const worker of Object.values(cluster.workers)) await start().then(() => stop(worker))
    console.log('restarted')
  }
  await Promise.all(Object.values(cluster.workers).map(stop))
} else {
  const db = new ZoneLevel(process.argv[2], { shared: true, valueEncoding: 'json' })
  await db.open()
  createServer(async ({ method, url }, response) => {
    const count = async (tx) => {
      const visits = ((await tx.get(url)) ?? 0) + 1
      tx.put(url, visits)
      return visits
    }
    response.end(String(await (method === 'POST' ? db.transaction(count) : db.get(url))))
  })
    .listen(0, '127.0.0.1')
    .on('close', () => db.close())
}
