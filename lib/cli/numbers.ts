// Parsers for commander's `.option(flags, help, parser)`.
import { InvalidArgumentError } from 'commander'
import { note } from './output.js'
import { formatCount } from './text.js'

const SIZE = /^(\d+(?:\.\d+)?) ?(?:([kmgtp])(?:i?b?)|b?)$/i
const COUNT = /^(\d+(?:\.\d+)?(?:e\d+)?)([km]?)$/i
const DURATION_PART = /(\d*\.?\d+) ?(ms|s|m|h|d) ?/giy
const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

/** Bytes, typed as `4096`, `64MiB`, `1.5GB` or `1g`. Every unit is a power of 1024. */
export function parseSize(text: string): number {
  const [, amount, unit] = SIZE.exec(text.trim()) ?? []
  const power = unit ? 1 + 'kmgtp'.indexOf(unit.toLowerCase()) : 0
  const bytes = Number(amount) * 1024 ** power
  if (Number.isSafeInteger(unit ? Math.round(bytes) : bytes)) return Math.round(bytes)
  throw new InvalidArgumentError('Give a size such as 4096, 64MiB or 1g.')
}

/** A whole number from 0 up, typed as `500`, `1e6`, `250k` or `1.5M`. Units are powers of 1000. */
export function parseCount(text: string): number {
  const [, amount, unit] = COUNT.exec(text.trim().replace(/[_,](?=\d{3}\b|\d{3}_)/g, '')) ?? []
  const scale = unit ? { k: 1e3, m: 1e6 }[unit.toLowerCase() as 'k' | 'm'] : 1
  // 1.1 * 1e3 is not quite 1100.
  const count = Number((Number(amount) * scale).toPrecision(16 - Number(scale > 1)))
  if (Number.isSafeInteger(count)) return count
  throw new InvalidArgumentError('Give a whole number such as 500, 250k or 1M.')
}

export function parsePositiveCount(text: string): number {
  const count = parseCount(text)
  if (count === 0) throw new InvalidArgumentError('It must be at least 1.')
  return count
}

/**
 * Milliseconds, typed as `500ms`, `90s`, `5m`, `1.5h`, `7d` or `1h30m`. Without a unit it is a count
 * of milliseconds.
 */
export function parseDuration(text: string): number {
  const typed = text.trim()
  const parts = [...typed.matchAll(DURATION_PART)]
  // A capital M is a million, as in any count.
  if (/\dM$/.test(typed) && COUNT.test(typed)) {
    const count = parsePositiveCount(typed)
    note(
      `${typed} is ${formatCount(count)} milliseconds. For minutes, write ${typed.toLowerCase()}.`,
    )
    return count
  }
  try {
    if (parts.map(([part]) => part).join('') !== typed) return parsePositiveCount(typed)
    const total = parts.reduce(
      (sum, [, amount, unit = '']) =>
        sum + Number(amount) * (UNIT_MS[unit.toLowerCase()] as number),
      0,
    )
    return parsePositiveCount(String(Math.round(total)))
  } catch {
    throw new InvalidArgumentError(
      'Give a duration of 1ms or more, such as 500ms, 90s, 5m, 2h or 7d.',
    )
  }
}

/** A share above 0 and up to 1, typed as `0.65` or `65%`. */
export function parseShare(text: string): number {
  const share = text.endsWith('%') ? Number(text.slice(0, -1)) / 100 : Number(text)
  if (share > 0 && share <= 1) return share
  throw new InvalidArgumentError('Give a share such as 0.65 or 65%.')
}
