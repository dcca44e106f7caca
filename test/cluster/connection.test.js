import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inspect } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { freePort, NatsServer, natsServerPath } from '../../scripts/nats-servers.js'
import { natsForTest } from '../support/nats.js'
import { runScript } from '../support/processes.js'
import { MiB, temporaryFolder } from '../support/stores.js'
import { collectWarnings, eventually, newCluster, PATIENCE } from './support.js'

test('while NATS is away, local reads go on and other calls fail, and then all resumes', async () => {
  const nats = await natsForTest()
  const cluster = newCluster(nats)
  const db = await cluster.join()
  const hasty = cluster.make({ timeout: 1500 })
  await eventually(() => hasty.open())
  await eventually(() => hasty.put('key', 'before'))

  nats.servers[0].signal('SIGSTOP')
  const doubtful = await hasty.put('other', 'x').catch((error) => error)
  expect(doubtful.code).toBe('ZONE_UNAVAILABLE')
  expect(doubtful.message).toMatch(doubtful.mayApply ? /may still apply/ : /will not apply/)
  await nats.servers[0].kill()
  await eventually(() =>
    expect([hasty, db].map((each) => each.stats().connected)).toEqual([false, false]),
  )
  const unsent = { code: 'ZONE_UNAVAILABLE', mayApply: false }
  await Promise.all([
    expect(hasty.put('key', 'lost')).rejects.toMatchObject(unsent),
    expect(hasty.get('key')).rejects.toThrow(/within 1500 ms, since no NATS server is reachable/),
    expect(hasty.keys().all()).rejects.toMatchObject(unsent),
    expect(hasty.transaction((tx) => tx.get('key'))).rejects.toMatchObject(unsent),
    expect(cluster.join({ timeout: 100 })).rejects.toMatchObject(unsent),
    expect(hasty.get('key', { consistency: 'local' })).resolves.toBe('before'),
  ])
  const value = Buffer.alloc(100 * MiB)
  const large = await Promise.all(
    [1, 2, 3].map(() => hasty.put('large', value, { valueEncoding: 'buffer' }).catch(String)),
  )
  expect(large.map((message) => /Calls of 256 MiB wait/.test(message))).toEqual([
    false,
    false,
    true,
  ])

  const fillers = [1, 2].map(() =>
    hasty.put('large', Buffer.alloc(127.99 * MiB), { valueEncoding: 'buffer' }),
  )
  fillers.push(...Array.from({ length: 1000 }, () => hasty.put('k', '')))
  const settled = Promise.allSettled(fillers)
  await expect(hasty.clear({ limit: 1 })).rejects.toThrow(/Calls of 256 MiB wait/)
  await settled

  const patient = db.put('key', 'after')
  await nats.servers[0].start()
  await patient
  await eventually(async () =>
    expect(await hasty.getMany(['key', 'large'])).toEqual(['after', undefined]),
  )
})

async function warningsOn(nats) {
  const settings = JSON.stringify({ nats, name: 'a', timeout: PATIENCE.timeout })
  const { stderr, status } = await runScript(`
    const { ClusterLevel } = await import('${new URL('../../dist/cluster/index.js', import.meta.url)}')
    const db = new ClusterLevel(${JSON.stringify(temporaryFolder())}, ${settings})
    await db.put('key', 'value')
    await db.close()`)
  expect(status, stderr).toBe(0)
  return stderr.match(/(?<=\[)ZONE_\w+/g) ?? []
}

test.each([
  [{ sync: false }, ['ZONE_FEW_REPLICAS', 'ZONE_NO_SYNC']],
  [{ accounts: '' }, ['ZONE_FEW_REPLICAS', 'ZONE_SYNC_UNKNOWN']],
])('a member warns of servers that could lose writes: %o', async (servers, codes) => {
  expect(await warningsOn((await natsForTest(servers)).options)).toEqual(codes)
})

test("the manual's configuration of the servers gives no warning", async () => {
  const manual = readFileSync(new URL('../../docs/cluster.md', import.meta.url), 'utf8')
  const [, first] = /^```conf\n(.*?)^```/ms.exec(manual)
  const [folder, names, ports] = [temporaryFolder(), ['nats-1', 'nats-2', 'nats-3'], {}]
  for (const name of names)
    for (const port of [4222, 6222]) ports[`${name}:${port}`] = await freePort()
  const servers = names.map((name) => {
    const configuration = first
      .replace(/(?<=(server_name|listen): )nats-1/g, name)
      .replace(/nats-\d:\d+/g, (address) => `127.0.0.1:${ports[address]}`)
      .replace('/var/lib/nats', name)
    writeFileSync(join(folder, `${name}.conf`), `NATS_PASSWORD: secret\n${configuration}`)
    const server = new NatsServer(natsServerPath(), folder, name, ports[`${name}:4222`])
    onTestFinished(() => server.kill())
    return server
  })
  await Promise.all(servers.map((server) => server.start()))
  const addresses = servers.map(({ address }) => address)
  expect(await warningsOn({ servers: addresses, user: 'app', pass: 'secret' })).toEqual([])
})

test('credentials and TLS pass through, and show in no error, warning or statistic', async () => {
  const folder = temporaryFolder()
  const [certFile, keyFile] = ['cert.pem', 'key.pem'].map((name) => join(folder, name))
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost'.split(' ')
  const names = ['-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1']
  execFileSync('openssl', [...request, ...names, '-out', certFile, '-keyout', keyFile], {
    stdio: 'ignore',
  })
  const nats = await natsForTest({
    accounts: 'authorization { user: ann, password: "hunter2", timeout: 60 }',
    extra: `tls { cert_file: "${certFile}", key_file: "${keyFile}", timeout: 60 }`,
  })
  const [cluster, warnings] = [newCluster(nats), collectWarnings()]
  const good = { ...nats.options, user: 'ann', pass: 'hunter2', tls: { caFile: certFile } }
  const db = await cluster.join({ nats: good })
  await db.put('key', 'value')

  const refusalOf = (changes, timeout) =>
    cluster.join({ nats: { ...good, ...changes }, timeout }).catch((error) => error)
  const errors = [
    await refusalOf({ pass: 'hunter2!' }),
    await refusalOf({ tls: {} }),
    await refusalOf({ servers: 'nats://ann:hunter2@127.0.0.1:port' }, 100),
  ]
  expect(errors.slice(0, 2).map(({ message }) => message)).toEqual([
    expect.stringMatching(/Authorization Violation.*Check its addresses, credentials/),
    expect.stringMatching(/self-signed certificate/),
  ])
  expect(errors[2].code).toBe('LEVEL_NOT_SUPPORTED')
  expect(inspect([errors, warnings, db.stats(), db], { depth: 9 })).not.toContain('hunter2')
})
