import { type Tuple, tuple, ZoneLevel } from 'zone-level'

const db = new ZoneLevel<Tuple, { age: number }>('data', {
  keyEncoding: tuple,
  valueEncoding: 'json',
})
await db.put(['person', 1], { age: 3 }, { ttl: 1000, sync: true })
export const age: number | undefined = await db.transaction(
  async (tx) => (await tx.get(['person', 1]))?.age,
)
// @ts-expect-error: there is no such policy
new ZoneLevel('data', { compaction: 'best' })
