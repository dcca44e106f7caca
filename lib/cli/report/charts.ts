import { html, type Markup } from './page.js'

export const WIDTH = 980
/** Told apart with most kinds of colour blindness. */
export const COLOURS = [
  '#0072b2',
  '#e69f00',
  '#009e73',
  '#cc79a7',
  '#56b4e9',
  '#d55e00',
  '#8c7a00',
  '#3b4a8c',
]

export interface Bar {
  readonly label: string
  readonly value: number
  readonly text: string
  readonly colour?: string | undefined
}

export function legend(entries: readonly (readonly [string, string | undefined])[]): Markup {
  return html`<p>${entries.map(([label, colour = '']) => html`<span class="key" style="background:${colour}"></span>${label}`)}</p>`
}

export function barChart(bars: readonly Bar[]): Markup {
  const ROW = 22
  const left = Math.min(WIDTH / 2, 16 + 6.6 * Math.max(...bars.map(({ label }) => label.length), 0))
  const scale = (WIDTH - left - 220) / Math.max(...bars.map(({ value }) => value), 1e-9)
  const rows = bars.map(({ label, value, text, colour = COLOURS[0] as string }, index) => {
    const [y, width] = [index * ROW, value * scale]
    return html`<text x="${left - 8}" y="${y + 15}" text-anchor="end">${label}</text>
<rect x="${left}" y="${y + 3}" width="${width}" height="${ROW - 6}" fill="${colour}"/>
<text x="${left + width + 6}" y="${y + 15}">${text}</text>`
  })
  return html`<svg viewBox="0 0 ${WIDTH} ${Math.max(bars.length, 1) * ROW}" role="img">${rows}</svg>`
}

/** Lines over named steps, on a logarithmic scale. */
export function curveChart(
  steps: readonly string[],
  curves: readonly { label: string; values: readonly number[] }[],
  unit: string,
): Markup {
  const [HEIGHT, LEFT, MARGIN] = [300, 80, 30]
  const powers = curves.flatMap(({ values }) =>
    values.map((value) => Math.log10(Math.max(value, 1e-3))),
  )
  const low = Math.floor(Math.min(...powers))
  const high = Math.max(Math.ceil(Math.max(...powers)), low + 1)
  const x = (step: number): number =>
    LEFT + (step * (WIDTH - LEFT - 2 * MARGIN)) / (steps.length - 1)
  const y = (value: number): number =>
    10 + ((HEIGHT - MARGIN - 10) * (high - Math.log10(Math.max(value, 1e-3)))) / (high - low)
  const grid = Array.from({ length: high - low + 1 }, (_, index) => Number(`1e${low + index}`)).map(
    (value) => html`<path d="M${LEFT} ${y(value)}H${x(steps.length - 1)}" stroke="#dde"/>
<text x="${LEFT - 8}" y="${y(value) + 4}" text-anchor="end">${value} ${unit}</text>`,
  )
  const colourOf = (index: number): string => COLOURS[index % COLOURS.length] as string
  const lines = curves.map(
    ({ values }, index) =>
      html`<polyline fill="none" stroke-width="2.5" stroke="${colourOf(index)}" points="${values.map((value, step) => `${x(step)},${y(value)} `)}"/>`,
  )
  const labels = steps.map(
    (step, index) =>
      html`<text x="${x(index)}" y="${HEIGHT - 8}" text-anchor="middle">${step}</text>`,
  )
  return html`${legend(curves.map(({ label }, index) => [label, colourOf(index)]))}
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img">${grid}${lines}${labels}</svg>`
}
