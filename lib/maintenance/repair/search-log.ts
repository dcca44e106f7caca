// Finds the log without the manifest, by the headers that log_format.h and ring.h describe.
import type { Device } from '../../device/device.js'
import { RING_FILE } from '../../device/emulator-directory.js'
import { EMPTY_STORE, type LogRecord } from '../../engine/manifest/edit.js'
import type { ZoneReport } from '../../model/geometry.js'

const FRAME = { magicAt: 4, magic: 'ZLLG', logAt: 8, positionAt: 24, size: 40 }
const RING_SIZE = 512 * 1024

/** A log's zones are reset before the next log begins, so there is at most one. */
export async function searchLog(home: Device, reports: readonly ZoneReport[]): Promise<LogRecord> {
  const frames: { zone: number; log: number; position: number }[] = []
  for (const [zone, { written }] of reports.entries()) {
    const header =
      written > 0 ? await home.native.read(zone, 0, FRAME.size).catch(() => undefined) : undefined
    if (header?.toString('latin1', FRAME.magicAt, FRAME.logAt) !== FRAME.magic) continue
    frames.push({
      zone,
      log: header.readUIntLE(FRAME.logAt, 6),
      position: header.readUIntLE(FRAME.positionAt, 6),
    })
  }
  const id = (await ringLogId(home)) ?? frames[0]?.log
  if (id === undefined) return EMPTY_STORE.log
  const own = frames.filter(({ log }) => log === id).sort((a, b) => a.position - b.position)
  return { id, ended: false, zones: own.map(({ zone }) => zone), offset: 0, position: 0 }
}

async function ringLogId(home: Device): Promise<number | undefined> {
  if (home.kind === 'kernel') return undefined
  const id = await home.native.readFile(RING_FILE, RING_SIZE, 8).catch(() => undefined)
  return id?.length === 8 ? id.readUIntLE(0, 6) : undefined
}
