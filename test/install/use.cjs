const assert = require('node:assert/strict')
const { ZoneLevel } = require('zone-level')

const db = new ZoneLevel('data')
db.get('7').then((value) => {
  assert.equal(value, 'zstd'.repeat(20))
  console.log(`require works on Node.js ${process.version} ${process.arch}`)
  return db.close()
})
