import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Random } from '../support/random.js'
import { openStore, temporaryFolder } from '../support/stores.js'

const random = new Random(1)
export const BINARY_PUTS = Array.from({ length: 500 }, (_, at) => ({
  type: 'put',
  key: Buffer.concat([random.bytes(at % 9), Buffer.from(`${at}`)]),
  value: random.bytes(at % 40),
}))

export function fileWith(name, contents) {
  const path = join(temporaryFolder(), name)
  writeFileSync(path, contents)
  return path
}

export async function entriesOf(store, options) {
  const db = await openStore({ ...options, readOnly: true }, store)
  return db
    .iterator()
    .all()
    .finally(() => db.close())
}
