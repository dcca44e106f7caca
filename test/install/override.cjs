// `level` requires classic-level, which an npm override has replaced.
const assert = require('node:assert/strict')
const { Level } = require('level')

const db = new Level('override-data')
db.sublevel('part')
  .put('key', 'value')
  .then(async () => {
    assert.equal(await db.get('!part!key'), 'value')
    assert(db.stats().zones, 'This is not zone-level')
    console.log('an override of classic-level works')
  })
