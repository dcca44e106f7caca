import type { Row } from '../../bench/results.js'
import { barChart, COLOURS, curveChart } from './charts.js'
import { type Markup, table, writeReport } from './page.js'

const LATENCY_ROW = /^batch (p[\d.]+|maximum)$/

/** `lines` is the table as the terminal gets it. */
export function writeBenchReport(
  file: string,
  subtitle: string,
  names: string[],
  rows: Row[],
  lines: string[][],
): Promise<void> {
  const latencies = rows.filter(({ name }) => LATENCY_ROW.test(name))
  const sections: [string, Markup][] = [['Figures', table(lines)]]
  if (latencies.length > 0) {
    const steps = latencies.map(({ name }) => name.replace(LATENCY_ROW, '$1'))
    const curves = names.map((label, at) => ({
      label,
      values: latencies.map(({ cells }) => cells[at]?.median ?? 0),
    }))
    sections.push(['Latency of a batch', curveChart(steps, curves, 'ms')])
  }
  for (const [index, row] of rows.entries()) {
    const [title = '', ...texts] = lines[index + 1] ?? []
    const bars = names.map((label, at) => ({
      label,
      value: row.cells[at]?.median ?? 0,
      text: texts[at] ?? '',
      colour: COLOURS[at % COLOURS.length],
    }))
    if (!latencies.includes(row)) sections.push([title, barChart(bars)])
  }
  return writeReport(file, 'Benchmark', subtitle, sections)
}
