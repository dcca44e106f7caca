// Finds the log without the manifest, by the headers that log_format.h and ring.h describe.
import type { Device } from '../../device/device.js'
import { RING_FILE } from '../../device/emulator-directory.js'
import { EMPTY_STORE, type LogRecord } from '../../engine/manifest/edit.js'
import type { ZoneReport } from '../../model/geometry.js'
import { minBy } from '../../model/min-by.js'
import { passOverDamage } from './damage.js'
import type { FoundValueFile } from './search-value-files.js'

const FRAME = { magicAt: 4, logAt: 8, positionAt: 24, size: 40 }
const MAGICS = ['ZLL2', 'ZLLG']
const RING_SIZE = 512 * 1024

/**
 * A log's zones are reset before the next log begins, unless they hold value files. Of the zones that
 * do, only the newest can also have writes that were not flushed.
 */
export async function searchLog(
  home: Device,
  reports: readonly ZoneReport[],
  valueFiles: readonly FoundValueFile[],
): Promise<LogRecord> {
  const frames: { zone: number; log: number; position: number }[] = []
  for (const [zone, { written }] of reports.entries()) {
    const header =
      written > 0 ? await home.native.read(zone, 0, FRAME.size).catch(passOverDamage) : undefined
    if (!header || !MAGICS.includes(header.toString('latin1', FRAME.magicAt, FRAME.logAt))) continue
    frames.push({
      zone,
      log: header.readUIntLE(FRAME.logAt, 6),
      position: header.readUIntLE(FRAME.positionAt, 6),
    })
  }
  const fromLog = valueFiles.filter(({ logId }) => logId !== 0)
  const kept = new Set(fromLog.flatMap(({ file }) => file.extents.map(({ zone }) => zone)))
  const newest = minBy(fromLog, ({ file }) => -file.lastSequence)
  const id =
    (await ringLogId(home)) ?? frames.find(({ zone }) => !kept.has(zone))?.log ?? newest?.logId
  if (id === undefined) return EMPTY_STORE.log
  const own = frames.filter(({ log }) => log === id).sort((a, b) => a.position - b.position)
  const start = Math.max(
    0,
    own.findLastIndex(({ zone }) => kept.has(zone)),
  )
  return {
    id,
    ended: false,
    zones: own.slice(start).map(({ zone }) => zone),
    offset: 0,
    position: 0,
    sequenceOffset: 0,
  }
}

async function ringLogId(home: Device): Promise<number | undefined> {
  if (home.kind === 'kernel') return undefined
  const id = await home.native.readFile(RING_FILE, RING_SIZE, 8).catch(passOverDamage)
  return id?.length === 8 ? id.readUIntLE(0, 6) : undefined
}
