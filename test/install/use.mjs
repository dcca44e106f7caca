import assert from 'node:assert/strict'
import { ZoneLevel } from 'zone-level'

for (const compression of ['lz4', 'zstd']) {
  const db = new ZoneLevel('data', { compression })
  for (let number = 0; number < 2000; number++) await db.put(`${number}`, compression.repeat(20))
  await db.flush()
  for (let number = 0; number < 4000; number++) {
    assert.equal(await db.get(`${number}`), number < 2000 ? compression.repeat(20) : undefined)
  }
  const { probes, passes } = db.stats().bloom
  assert(passes < probes, 'The Bloom filter let every key pass')
  await db.close()
}
console.log(`import works on Node.js ${process.version} ${process.arch}`)
