import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { SnapshotParts } from '../../dist/cluster/replica/snapshot-parts.js'
import { RELEASES } from '../../scripts/nats-servers.js'
import { natsForFile } from '../support/nats.js'
import { Random, SEED } from '../support/random.js'
import { KiB, newLocation, numberedKey, openStore } from '../support/stores.js'
import { collectWarnings, eventually, jetStreamOf, newCluster, snapshotsOf } from './support.js'

const SMALL = { snapshotInterval: 64 * KiB }

/** 200 KB, under the same 200 keys each time. */
function overwrite(db, random) {
  const put = (_, at) => db.put(numberedKey(at), random.bytes(750).toString('base64'))
  return Promise.all(Array.from({ length: 200 }, put))
}

describe.each(RELEASES)("on the server of Debian's %s", (release) => {
  const nats = natsForFile({ release, sync: false })

  /** Writes until the log no longer starts at or before `position`. */
  async function outgrow(cluster, db, position) {
    const { streams } = await jetStreamOf(nats)
    const random = new Random(SEED)
    await eventually(async () => {
      await overwrite(db, random)
      expect((await streams.info(cluster.logName())).state.first_seq).toBeGreaterThan(position)
    })
  }

  test('a member that is new, wiped or too far behind loads a snapshot, and one that was away does not', async () => {
    const cluster = newCluster(nats, SMALL)
    const [db, location] = [await cluster.join(), newLocation()]
    await db.put('large', 'x'.repeat(600 * KiB), { ttl: 3_600_000 })
    const rejoin = async () => {
      const progress = []
      const member = await cluster.join({ onProgress: (step) => progress.push(step) }, location)
      expect(await member.iterator({ consistency: 'local' }).all()).toEqual(
        await db.iterator().all(),
      )
      await member.close()
      return progress.at(-1)
    }
    await rejoin()
    await db.del(numberedKey(0))
    expect(await rejoin()).toBeUndefined()

    await outgrow(cluster, db, db.stats().partitions[0].position)
    const last = await rejoin()
    expect(last).toEqual({
      partition: 0,
      loadedBytes: last.totalBytes,
      totalBytes: expect.any(Number),
    })
    rmSync(location, { recursive: true })
    expect((await rejoin()).loadedBytes).toBeGreaterThan(600 * KiB)
    await expect(db.watch({ after: 0 }).next()).rejects.toMatchObject({ code: 'ZONE_TOO_OLD' })
  })

  test("NATS's disk follows the data, and everything survives the loss of all members", async () => {
    const cluster = newCluster(nats, SMALL)
    const [db, jetStream] = [await cluster.join(), await jetStreamOf(nats)]
    const random = new Random(SEED)
    const storedBytes = async () => {
      const infos = await Promise.all(
        [cluster.logName(), cluster.snapshotsName()].map((name) => jetStream.streams.info(name)),
      )
      return infos[0].state.bytes + infos[1].state.bytes
    }
    for (let round = 0; round < 15; round++) await overwrite(db, random)
    // The first write after a snapshot may fall short of the next, so each try adds one.
    await eventually(async () => {
      await db.put('nudge', random.bytes(15 * KiB).toString('base64'))
      expect(await storedBytes()).toBeLessThan(1400 * KiB)
    })
    const entries = await db.iterator().all()
    await db.close()
    expect(await (await cluster.join()).iterator().all()).toEqual(entries)
  })

  test('a damaged snapshot gives way to the one before', async () => {
    const cluster = newCluster(nats, SMALL)
    const [db, jetStream] = [await cluster.join(), await jetStreamOf(nats)]
    const away = await cluster.join()
    await away.put('early', 'x')
    const { position } = away.stats().partitions[0]
    await away.close()
    await outgrow(cluster, db, position)
    const entries = await db.iterator().all()
    await db.close()
    const [newer, older] = await snapshotsOf(jetStream, cluster)
    const [subjects] = (await jetStream.streams.info(cluster.snapshotsName())).config.subjects
    const spoil = ({ id }) => jetStream.client.publish(subjects.replace('>', `${id}.0`), 'spoilt')
    await spoil(newer)
    const second = await cluster.join({ snapshotInterval: 2 ** 40 })
    expect(await second.iterator().all()).toEqual(entries)
    await spoil(older)
    await expect(cluster.join()).rejects.toThrow(/the snapshot's part .* is damaged/)

    // A member that is too far behind keeps its copy.
    await expect(cluster.join({}, away.location)).rejects.toThrow(
      /the snapshot's part .* is damaged/,
    )
    expect(await (await openStore({}, away.location)).get('00dearly')).toBe('x')
  })

  test("a member's next snapshot removes the parts of one that it did not finish", async () => {
    const cluster = newCluster(nats, SMALL)
    const [db, { streams }] = [await cluster.join(), await jetStreamOf(nats)]
    const check = vi.spyOn(SnapshotParts.prototype, 'check').mockRejectedValue(new Error('Cut off'))
    onTestFinished(() => check.mockRestore())
    await overwrite(db, new Random(SEED))
    for (let attempt = 1; attempt <= 3; attempt++) {
      await eventually(() => expect(check.mock.calls.length).toBeGreaterThanOrEqual(attempt))
      await db.close()
      if (attempt < 3) await db.open()
    }
    const { state } = await streams.info(cluster.snapshotsName())
    expect(state.messages).toBe(check.mock.lastCall[0])
  })

  test.each([
    [
      'a gap',
      ({ streams }, name, seq) => streams.deleteMessage(name, seq),
      /has a gap, where record \d+/,
    ],
    [
      'trimming by hand',
      ({ streams }, name, seq) => streams.purge(name, { seq: seq + 1 }),
      /has a gap/,
    ],
    [
      'a bad checksum',
      async ({ streams, client }, name, seq) => {
        const { subject, data } = await streams.getMessage(name, { seq })
        data[data.length - 1] ^= 1
        await client.publish(subject, data)
      },
      /record \d+ of stream .* has a bad checksum/,
    ],
  ])('%s stops a member, with its store unchanged', async (_, harm, message) => {
    const cluster = newCluster(nats)
    const [db, away] = [await cluster.join(), await cluster.join()]
    await away.put('early', 'x')
    await away.close()
    await db.put('missed', 'x')
    const { position } = db.stats().partitions[0]
    await db.put('later', 'x')
    await db.close()
    await harm(await jetStreamOf(nats), cluster.logName(), position)
    const error = await away.open().catch(({ cause }) => cause)
    expect(error).toMatchObject({
      code: 'LEVEL_CORRUPTION',
      message: expect.stringMatching(message),
    })
    expect(await (await openStore({}, away.location)).get('00dearly')).toBe('x')
  })

  test.each([
    ['shorter', 0],
    ['longer', 10],
  ])('a stream that is made anew and %s stops members, open or not', async (_, records) => {
    const cluster = newCluster(nats)
    const [db, away, { streams, client }] = [
      await cluster.join(),
      await cluster.join(),
      await jetStreamOf(nats),
    ]
    for (const value of 'abc') await away.put('key', value)
    await away.close()
    await db.get('key')
    const { config } = await streams.info(cluster.logName())
    const { subject, data } = await streams.getMessage(cluster.logName(), { seq: 2 })
    await streams.delete(cluster.logName())
    await streams.add(config)
    for (let count = 0; count < records; count++) await client.publish(subject, data)

    const stopped = { code: 'ZONE_FORMAT', message: expect.stringMatching(/deleted and made anew/) }
    await eventually(() => expect(db.stats().failure).toEqual(stopped.message))
    await expect(db.put('key', 'd')).rejects.toMatchObject(stopped)
    await expect(db.get('key', { consistency: 'local' })).rejects.toMatchObject(stopped)
    expect(await away.open().catch(({ cause }) => cause)).toMatchObject(stopped)
    await expect(cluster.join()).rejects.toMatchObject(stopped)
  })
})

describe("a member's own store", () => {
  const nats = natsForFile({ sync: false })

  test.each(['on opening', 'by a read'])('is rebuilt when damage is found %s', async (when) => {
    const cluster = newCluster(nats, { compression: false })
    const [db, warnings] = [await cluster.join(), collectWarnings()]
    await overwrite(db, new Random(SEED))
    const entries = await db.iterator().all()
    await db.close()
    const files = readdirSync(db.location).map((name) => join(db.location, name))
    for (const file of files.filter((path) => /zone-\d+$/.test(path) && statSync(path).size > 0)) {
      const bytes = readFileSync(file)
      const at = bytes.indexOf(entries[100][1])
      if (when === 'on opening') bytes.fill(1)
      else if (at >= 0) bytes[at] ^= 1
      writeFileSync(file, bytes)
    }
    await db.open()
    expect(await db.get(entries[100][0])).toBe(entries[100][1])
    expect(await db.iterator().all()).toEqual(entries)
    expect(warnings.map(({ code }) => code)).toContain('ZONE_REBUILDING')
  })

  test("is refused if it is a plain store, another cluster's, or that of a deleted one", async () => {
    const [cluster, { streams }] = [newCluster(nats), await jetStreamOf(nats)]
    const plain = await openStore()
    await plain.put('member', 'of a club')
    await plain.close()
    await expect(cluster.join({}, plain.location)).rejects.toThrow(
      /is no member's store.*cluster seed/,
    )

    const [db, witness] = [await cluster.join(), await cluster.join()]
    await db.close()
    await expect(newCluster(nats).join({}, db.location)).rejects.toThrow(
      `belongs to cluster '${cluster.name}'`,
    )
    await streams.delete(cluster.catalogName)
    await expect(cluster.join({}, db.location)).rejects.toThrow(/do not have cluster/)
    await streams.delete(cluster.logName())
    await eventually(() => expect(witness.stats().failure).toMatch(/has been deleted/))
    await cluster.join()
    await expect(cluster.join({}, db.location)).rejects.toThrow(/deleted and made anew/)
  })
})
