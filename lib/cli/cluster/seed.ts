import { now } from '../../clock.js'
import {
  bytesOf,
  IDENTITY_KEY,
  isUsersEntry,
  MAX_PARTITIONS,
  PartitionKeys,
  storedExpiry,
  userKey,
  userValue,
} from '../../cluster/format/stored.js'
import type { ClusterLevel } from '../../cluster/level/cluster-level.js'
import { parseIdentity } from '../../cluster/replica/local-store.js'
import { type Database, STORE } from '../../level/database.js'
import { ALL_KEYS } from '../../model/range.js'
import { formatBytes, MiB } from '../../model/units.js'
import { CommandError, catchInterrupt } from '../failure.js'
import { note, print } from '../output.js'
import { Progress } from '../progress.js'
import { readStore, type Store } from '../store.js'
import { plural } from '../text.js'
import { type MemberFlags, withMember } from './member.js'

/** Two such rounds are in flight. */
const ROUND = { entries: 4096, bytes: MiB }

interface Entry {
  readonly key: Buffer
  readonly value: Buffer
  readonly expiry: number
}

export function seedCluster(
  source: string,
  location: string,
  flags: MemberFlags & { sourceTier?: string[]; merge?: true },
): Promise<void> {
  return readStore(source, { tier: flags.sourceTier }, (from) =>
    withMember(location, flags, async (cluster) => {
      if (!flags.merge && (await cluster.keys({ limit: 1 }).all()).length > 0)
        throw new CommandError(
          `Cluster '${flags.name}' has data. Choose another name, or add --merge.`,
        )
      const isMember =
        parseIdentity((await from.get(Buffer.from(IDENTITY_KEY)))?.toString()) !== undefined
      if (isMember) await describeMember(source, from)
      const { entries, bytes } = await copy(entriesOf(from, isMember), cluster)
      print(
        `Copied ${plural(entries, 'entry', 'entries')} (${formatBytes(bytes)}) into cluster '${flags.name}'.`,
      )
    }),
  )
}

async function describeMember(source: string, store: Store): Promise<void> {
  note(`${source} is a member's store, so it has only the partitions that the member held.`)
  for (let partition = 0; partition < MAX_PARTITIONS; partition++) {
    const { data, state } = new PartitionKeys(partition)
    const first = store.keys({ gte: bytesOf(data.lower), lt: bytesOf(data.upper), limit: 1 })
    if ((await first.all()).length > 0 && !(await store.has(bytesOf(state))))
      note(`It has only a part of partition ${partition}, which the member was still loading.`)
  }
}

async function copy(rounds: AsyncIterable<Entry[]>, cluster: ClusterLevel<Buffer, Buffer>) {
  const progress = new Progress('Copying', { unit: 'bytes' })
  const interrupt = catchInterrupt()
  const copied = { entries: 0, bytes: 0 }
  let last: Promise<unknown> | undefined
  try {
    for await (const round of rounds) {
      interrupt.throwIfAborted()
      const puts = round.map(({ key, value, expiry }) => {
        const ttl = expiry - now()
        if (ttl <= 0) return undefined
        copied.entries++
        copied.bytes += key.length + value.length
        return cluster.put(key, value, { ttl })
      })
      const written = Promise.all(puts)
      written.catch(() => {})
      await last
      last = written
      progress.update(copied.bytes)
    }
    await last
    return copied
  } finally {
    progress.clear()
  }
}

/** Through the engine, since an iterator does not tell when an entry expires. */
async function* entriesOf(store: Store, isMember: boolean): AsyncGenerator<Entry[], void> {
  const { engine } = (store as unknown as Database<unknown, unknown>)[STORE]
  const snapshot = engine.reader.takeSnapshot()
  const parts = {
    keys: true,
    values: true,
    reverse: false,
    fillCache: false,
    pageBytes: ROUND.bytes,
  }
  const scan = engine.scan(snapshot, { ...ALL_KEYS, ...parts })
  try {
    for (
      let page = await scan.nextPage(ROUND.entries);
      page;
      page = await scan.nextPage(ROUND.entries)
    ) {
      const round: Entry[] = []
      while (page.advance()) {
        const [key, value] = [page.key(false) as Buffer, page.value(false) as Buffer]
        if (!isMember) round.push({ key, value, expiry: page.expiry })
        else if (isUsersEntry(key))
          round.push({
            key: userKey(key, false) as Buffer,
            value: userValue(value, false) as Buffer,
            expiry: storedExpiry(value),
          })
      }
      yield round
    }
  } finally {
    scan.close()
    engine.reader.snapshots.close(snapshot)
  }
}
