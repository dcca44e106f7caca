// Finds tables without the manifest, by the headers and footers that table_format.h describes.
import type { Findings } from '../../addon.js'
import type { Device } from '../../device/device.js'
import { TABLE_ALIGNMENT } from '../../model/sizes.js'
import { bySmallest, type Extent, type Table } from '../../model/table.js'
import { MiB } from '../../model/units.js'

const HEADER = { magic: 'ZLTH', idAt: 8 }
const FOOTER = { size: 32, magic: 'ZLTB', sizeAt: 8, dataSizeAt: 16, magicAt: 24 }
const READ_SIZE = 4 * MiB

/** Part of a zone with no header or footer inside. It may start with the one or end with the other. */
interface Stretch extends Extent {
  readonly headOf: number | undefined
  readonly tailOf: Pick<Table, 'id' | 'size' | 'dataSize'> | undefined
}

/** The devices are in the order of their numbers. Dead tables that are still whole are found too. */
export async function searchTables(devices: readonly Device[]): Promise<Table[]> {
  const stretches: Stretch[] = []
  for (const [number, device] of devices.entries()) {
    for (const [zone, { state, written }] of (await device.report()).entries()) {
      if (state !== 'conventional')
        stretches.push(...(await stretchesOf(device, number, zone, written)))
    }
  }
  const heads = new Map<number | undefined, Stretch[]>()
  for (const stretch of stretches) {
    const alike = heads.get(stretch.headOf) ?? []
    heads.set(stretch.headOf, alike)
    alike.push(stretch)
  }
  const middles = (heads.get(undefined) ?? []).filter(
    ({ tailOf, offset }) => !tailOf && offset === 0,
  )

  // Cleaning may have left two copies of one.
  const found = new Map<number, Candidate>()
  const { native } = devices[0] as Device
  for (const tail of stretches) {
    const { tailOf } = tail
    if (!tailOf || found.get(tailOf.id)?.findings.problems.length === 0) continue
    const examine = async (extents: Extent[]): Promise<Candidate> => {
      const table = { ...UNKNOWN, ...tailOf, extents }
      return { table, findings: await native.examine(table) }
    }
    for (const head of heads.get(tailOf.id) ?? []) {
      for (const candidate of await assemble(head, tail, tailOf.size, middles, examine)) {
        found.set(tailOf.id, better(candidate, found.get(tailOf.id)))
      }
    }
  }
  const tables = [...found.values()].filter(({ findings }) => findings.found.entries > 0)
  return intoRuns(tables.map(({ table, findings }) => ({ ...table, ...findings.found })))
}

interface Candidate {
  readonly table: Table
  readonly findings: Findings
}

const UNKNOWN = {
  ...{ level: 0, run: 0, born: 0, flushedAt: 0, trimmed: 0, smallest: '', largest: '' },
  ...{ entries: 0, deletes: 0, expiring: 0, firstExpiry: 0, lastExpiry: 0 },
  ...{ smallestSequence: 0, largestSequence: 0, purgedSequence: 0 },
}

function better(a: Candidate, b: Candidate | undefined): Candidate {
  const score = ({ findings }: Candidate): number =>
    findings.found.entries - findings.problems.length
  return b && score(b) >= score(a) ? b : a
}

/** The ways in which a table could lie between this head and this tail. The checksums decide. */
async function assemble(
  head: Stretch,
  tail: Stretch,
  size: number,
  middles: readonly Stretch[],
  examine: (extents: Extent[]) => Promise<Candidate>,
): Promise<Candidate[]> {
  const front = ({ device, zone, offset }: Stretch, length: number): Extent => ({
    device,
    zone,
    offset,
    length,
  })
  const back = (length: number): Extent => ({
    ...front(tail, length),
    offset: tail.offset + tail.length - length,
  })
  if (head === tail) return head.length === size ? [await examine([back(size)])] : []
  if (head.device !== tail.device) return []
  if (head.length + tail.length >= size) {
    // Cleaning can put a head right before another table's tail, which hides where either ends.
    const lengths = new Set(
      [head.length, size - tail.length].filter((length) => length > 0 && length < size),
    )
    return Promise.all(
      Array.from(lengths, (length) => examine([front(head, length), back(size - length)])),
    )
  }

  const extents = [front(head, head.length)]
  let best: Candidate | undefined
  for (
    let gap = size - head.length - tail.length;
    gap > 0;
    gap -= (extents.at(-1) as Extent).length
  ) {
    best = undefined
    for (const middle of middles) {
      if (
        middle.device !== head.device ||
        middle.length > gap ||
        extents.some(({ zone }) => zone === middle.zone)
      )
        continue
      // What is still unknown repeats this zone, and fails its checksums.
      const rest = Array.from({ length: Math.ceil(gap / middle.length) }, (_, at) =>
        front(middle, Math.min(middle.length, gap - at * middle.length)),
      )
      best = better(await examine([...extents, ...rest, back(tail.length)]), best)
    }
    if (!best) return []
    extents.push(best.table.extents[extents.length] as Extent)
  }
  return best ? [best] : []
}

async function stretchesOf(
  { native }: Device,
  device: number,
  zone: number,
  written: number,
): Promise<Stretch[]> {
  const stretches: Stretch[] = []
  let offset = 0
  let headOf: number | undefined
  const endAt = (end: number, tailOf?: Stretch['tailOf']): void => {
    if (end > offset) stretches.push({ device, zone, offset, length: end - offset, headOf, tailOf })
    ;[offset, headOf] = [end, undefined]
  }
  for (let start = 0; start < written; start += READ_SIZE) {
    const bytes = await native
      .read(zone, start, Math.min(READ_SIZE, written - start))
      .catch(() => Buffer.alloc(0))
    for (let at = 0; at + TABLE_ALIGNMENT <= bytes.length; at += TABLE_ALIGNMENT) {
      if (bytes.toString('latin1', at, at + 4) === HEADER.magic) {
        endAt(start + at)
        headOf = bytes.readUIntLE(at + HEADER.idAt, 6)
      }
      const footer = bytes.subarray(at + TABLE_ALIGNMENT - FOOTER.size, at + TABLE_ALIGNMENT)
      if (footer.toString('latin1', FOOTER.magicAt, FOOTER.magicAt + 4) !== FOOTER.magic) continue
      const [id, size, dataSize] = [0, FOOTER.sizeAt, FOOTER.dataSizeAt].map((field) =>
        footer.readUIntLE(field, 6),
      ) as [number, number, number]
      endAt(
        start + at + TABLE_ALIGNMENT,
        dataSize < size && size < 2 ** 32 ? { id, size, dataSize } : undefined,
      )
    }
  }
  endAt(written)
  return stretches
}

/** As few runs as their overlaps allow. */
function intoRuns(tables: Table[]): Table[] {
  const firstRun = tables.reduce((most, { id }) => Math.max(most, id), 0) + 1
  const ends: string[] = []
  return tables.sort(bySmallest).map((table) => {
    const free = ends.findIndex((largest) => largest < table.smallest)
    const run = free < 0 ? ends.length : free
    ends[run] = table.largest
    return { ...table, run: firstRun + run }
  })
}
