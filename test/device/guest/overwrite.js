import { ZoneLevel } from '../../../dist/index.js'
import { DEVICE, overwrite } from './support.js'

await ZoneLevel.format(DEVICE)
const { db, count } = await overwrite()
await db.close()
console.log(`${count} writes verified`)
