import type { Stats, ZoneInfo } from '../../engine/stats.js'
import { formatBytes } from '../../model/units.js'
import { defineCommand } from '../command.js'
import { barChart, COLOURS, legend, WIDTH } from '../report/charts.js'
import { html, type Markup, writeReport } from '../report/page.js'
import { addLocationOptions, readStore, type StoreFlags, storeArgument } from '../store.js'
import { formatCount, formatPercent, plural } from '../text.js'
import { cellsOf, type ZoneCell } from '../zone-cells.js'

const MAX_CELLS = 2048
const OTHER_COLOURS = {
  log: '#222',
  values: '#1b9e77',
  manifest: '#7b3294',
  mixed: '#8a6d4b',
  dead: '#b9bec7',
  empty: '#f1f3f6',
  unusable: '#f6c9c9',
}

export const report = defineCommand('report', {
  summary: 'Write an HTML page of the zones, the levels, the bytes written and the wear',
  examples: ['./data --output report.html'],
})
  .addArgument(storeArgument())
  .option('-o, --output <file>', 'where the page goes', 'zone-level-report.html')
  .action(async (location: string, flags: StoreFlags & { output: string }) => {
    const { stats, zones } = await readStore(location, flags, (db) => ({
      stats: db.stats(),
      zones: db.zones(),
    }))
    const byDevice = stats.devices.map((device, index) => ({
      suffix: stats.devices.length > 1 ? ` on ${device.location}` : '',
      zones: zones.filter((zone) => zone.device === index),
    }))
    const { live, reclaimable } = stats.space
    await writeReport(
      flags.output,
      location,
      `${plural(zones.length, 'zone')}, ${formatBytes(live)} live, ${formatBytes(reclaimable)} reclaimable`,
      [
        ...byDevice.map(({ suffix, zones }) => [`Zones${suffix}`, zoneMap(zones)] as const),
        ['Levels', levels(stats)],
        ['Where the written bytes went', written(stats)],
        ...byDevice.map(
          ({ suffix, zones }) => [`Resets per zone${suffix}`, resets(zones)] as const,
        ),
      ],
    )
  })
addLocationOptions(report)

function colourOf(kind: ZoneCell['kind']): string {
  return typeof kind === 'number'
    ? (COLOURS[COLOURS.length - 1 - kind] as string)
    : OTHER_COLOURS[kind]
}

function nameOf({ first, count }: ZoneCell): string {
  return count > 1 ? `zones ${first} to ${first + count - 1}` : `zone ${first}`
}

function zoneMap(zones: readonly ZoneInfo[]): Markup {
  const cells = cellsOf(zones, MAX_CELLS)
  const columns = cells.length > 256 ? 64 : 32
  const size = WIDTH / columns
  const label = (kind: ZoneCell['kind']): string =>
    typeof kind === 'number' ? `level ${kind}` : kind
  const boxes = cells.map((cell, index) => {
    const [x, bottom] = [(index % columns) * size + 1, (Math.floor(index / columns) + 1) * size - 1]
    const fill = (share: number, colour: string): Markup =>
      html`<rect x="${x}" y="${bottom - share * (size - 2)}" width="${size - 2}" height="${share * (size - 2)}" fill="${colour}"/>`
    return html`<g class="zone"><title>${nameOf(cell)}: ${label(cell.kind)}, ${formatPercent(cell.live)} live, ${formatPercent(cell.dead)} dead</title>${[
      fill(1, colourOf(cell.kind === 'unusable' ? cell.kind : 'empty')),
      fill(cell.live + cell.dead, colourOf('dead')),
      fill(cell.live > 0 ? Math.max(cell.live, 0.08) : 0, colourOf(cell.kind)),
    ]}</g>`
  })
  const kinds = [...new Set<ZoneCell['kind']>([...cells.map(({ kind }) => kind), 'dead'])].sort()
  return html`${legend(kinds.map((kind) => [label(kind), colourOf(kind)]))}
<svg viewBox="0 0 ${WIDTH} ${Math.ceil(cells.length / columns) * size}" role="img">${boxes}</svg>`
}

function levels(stats: Stats): Markup {
  const bars = stats.levels.map(({ runs, tables, bytes }, level) => ({
    label: `level ${level}`,
    value: bytes,
    text: `${formatBytes(bytes)}, ${plural(tables, 'table')}, ${plural(runs, 'run')}`,
    colour: colourOf(level),
  }))
  return barChart(bars.filter(({ value }) => value > 0))
}

function written({ lifetime }: Stats): Markup {
  const { user, device, ...causes } = lifetime
  const merged = causes.flush + causes.compaction
  const ratio = (bytes: number, of: number): string =>
    of > 0 ? (bytes / of).toFixed(2) : 'not yet known'
  return html`<p>Since the store was made: ${formatBytes(device)} for ${formatBytes(user)} of keys and values.
Total amplification ${ratio(device, user)}, zone amplification ${ratio(merged + causes.cleaning, merged)}.</p>
${barChart(Object.entries(causes).map(([label, value]) => ({ label, value, text: formatBytes(value) })))}`
}

function resets(zones: readonly ZoneInfo[]): Markup {
  const HEIGHT = 70
  const cells = cellsOf(zones, WIDTH / 2)
  const most = Math.max(...cells.map((cell) => cell.resets), 0)
  const width = Math.min(WIDTH / cells.length, 30)
  const bars = cells.map((cell, index) => {
    const height = (HEIGHT * cell.resets) / Math.max(most, 1)
    return html`<rect x="${index * width}" y="${HEIGHT - height}" width="${0.8 * width}" height="${height}" fill="${COLOURS[0] as string}"><title>${nameOf(cell)}: ${cell.resets}</title></rect>`
  })
  const total = zones.reduce((sum, zone) => sum + zone.resets, 0)
  return html`<p>${plural(total, 'reset')} in all, and at most ${formatCount(most)} of one zone.</p>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img">${bars}</svg>`
}
