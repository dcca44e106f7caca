import { formatBytes } from '../model/units.js'
import { formatCount, formatDuration } from './text.js'

const REDRAW_MS = 100
const BAR_WIDTH = 24
const ERASE_LINE = '\r\x1b[K'

export interface ProgressOptions {
  /** Without it there is a count and a rate, but no bar and no time left. */
  readonly total?: number | undefined
  /** `bytes`, or a plural noun. */
  readonly unit: string
}

/** One line on stderr that is redrawn as work is done, if stderr is a terminal. */
export class Progress {
  readonly #label: string
  readonly #options: ProgressOptions
  readonly #startedAt = performance.now()
  #drawnAt: number | undefined

  constructor(label: string, options: ProgressOptions) {
    this.#label = label
    this.#options = options
  }

  get seconds(): number {
    return (performance.now() - this.#startedAt) / 1000
  }

  /** Cheap enough to call for every batch. */
  update(done: number, total = this.#options.total): void {
    if (!process.stderr.isTTY || process.env.TERM === 'dumb') return
    const now = performance.now()
    if (this.#drawnAt !== undefined && now - this.#drawnAt < REDRAW_MS) return
    this.#drawnAt = now
    const line = `${this.#label} ${describeProgress(done, this.seconds, { ...this.#options, total })}`
    process.stderr.write(ERASE_LINE + line.slice(0, (process.stderr.columns || 80) - 1))
  }

  /** Takes the line away. Call it before printing anything else. */
  clear(): void {
    if (this.#drawnAt !== undefined) process.stderr.write(ERASE_LINE)
    this.#drawnAt = undefined
  }
}

function describeProgress(done: number, seconds: number, { total, unit }: ProgressOptions): string {
  const amount = (count: number): string =>
    unit === 'bytes' ? formatBytes(count) : `${formatCount(count)} ${unit}`
  const rate = done / Math.max(seconds, 0.001)
  if (!total) return `${amount(done)}  ${amount(rate)}/s`
  const share = Math.min(done / total, 1)
  const bar = '#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-')
  const left = done > 0 ? `  ${formatDuration(Math.max(total - done, 0) / rate)} left` : ''
  return `[${bar}] ${Math.floor(100 * share)}%  ${amount(rate)}/s${left}`
}
