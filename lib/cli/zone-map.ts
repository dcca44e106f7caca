import type { Stats, ZoneInfo } from '../engine/stats.js'
import { formatBytes } from '../model/units.js'
import { formatCount, plural } from './text.js'
import { cellsOf, type ZoneCell } from './zone-cells.js'

const PER_LINE = 16
const LINES = 16
const LETTERS = {
  values: 'V',
  log: 'L',
  manifest: 'M',
  mixed: '+',
  dead: 'd',
  empty: '.',
  unusable: 'x',
}
const SHARES = ' ▁▂▃▄▅▆▇█'
const KEY = [
  'First:  0-7 level, + several levels, V values, L log, M manifest, d dead,',
  '        . empty, x unusable',
  'Then:   bars for the live and the dead share, and > if it is open',
]

/** Each device in at most 16 lines of 80 columns, with no colour. */
export function drawZones(zones: readonly ZoneInfo[], { devices }: Stats): string {
  const maps = devices.map(({ location, live, reclaimable }, device) => {
    const own = zones.filter((zone) => zone.device === device)
    const cells = cellsOf(own, PER_LINE * LINES)
    const grouped =
      (cells[0]?.count ?? 1) > 1 ? `, ${formatCount(cells[0]?.count as number)} to a cell` : ''
    const lines = [
      `${location}: ${plural(own.length, 'zone')} of ${formatBytes(own.at(-1)?.capacity ?? 0)}${grouped}; ` +
        `${formatBytes(live)} live, ${formatBytes(reclaimable)} dead`,
    ]
    for (let at = 0; at < cells.length; at += PER_LINE) {
      const row = cells.slice(at, at + PER_LINE)
      lines.push(`${String(row[0]?.first).padStart(7)}  ${row.map(drawCell).join('')}`.trimEnd())
    }
    return lines.join('\n')
  })
  return [...maps, KEY.join('\n')].join('\n\n')
}

function drawCell({ kind, live, dead, isOpen }: ZoneCell): string {
  const bar = (share: number): string => SHARES[Math.ceil(share * (SHARES.length - 1))] as string
  return `${typeof kind === 'number' ? kind : LETTERS[kind]}${bar(live)}${bar(dead)}${isOpen ? '>' : ' '}`
}
