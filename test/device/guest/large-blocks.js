import assert from 'node:assert/strict'
import { reportRawZones } from '../../../dist/device/inspect.js'
import { ZoneLevel } from '../../../dist/index.js'
import { DEVICE } from './support.js'

await assert.rejects(ZoneLevel.format(DEVICE, { force: true }), {
  code: 'ZONE_FORMAT',
  message: /blocks of 16(\.0)? KiB/,
})
const { zones } = await reportRawZones(DEVICE, { useLibzbd: false })
assert(zones.every(({ state }) => state === 'empty' || state === 'conventional'))
console.log('Blocks of 16 KiB are refused, and nothing is written')
