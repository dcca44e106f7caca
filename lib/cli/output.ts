// Data goes to stdout and everything else to stderr. Only `write` lets control characters through.
import { once } from 'node:events'
import { codeOf } from '../errors.js'

/** What a terminal may act on: C0, DEL, C1, line separators and the marks that reorder text. */
const CONTROLS = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu
/** Those that JSON.stringify leaves as they are. */
const CONTROLS_IN_JSON = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

const hex = (character: string, digits: number): string =>
  character.charCodeAt(0).toString(16).padStart(digits, '0')
const unicodeEscape = (character: string): string => `\\u${hex(character, 4)}`

/** `text` on one line, with its control characters spelled out. */
export function printable(text: string): string {
  return text.replace(
    CONTROLS,
    (found) =>
      SHORT_ESCAPES[found] ?? (found < '\x80' ? `\\x${hex(found, 2)}` : unicodeEscape(found)),
  )
}

export function printableLines(text: string): string {
  return text.split('\n').map(printable).join('\n')
}

/** JSON that is safe on a terminal, and parses to the same value. */
export function toJson(value: unknown, indent?: number): string {
  return escapeControlsInJson(JSON.stringify(value, null, indent))
}

export function escapeControlsInJson(json: string): string {
  return json.replace(CONTROLS_IN_JSON, unicodeEscape)
}

/** Prints lines of data. */
export function print(text = ''): void {
  process.stdout.write(`${printableLines(text)}\n`)
}

export function printJson(value: unknown): void {
  process.stdout.write(`${toJson(value, 2)}\n`)
}

/** Writes data as it is, and waits for a slow reader. The caller has made it safe. */
export async function write(data: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(data)) await once(process.stdout, 'drain')
}

/** Tells the user something that is not the command's data, in one line. */
export function note(text: string): void {
  process.stderr.write(`${printable(text)}\n`)
}

/** A reader such as `head` that has seen enough is no failure. A full disk is one. */
export function exitQuietlyOnClosedPipe(): void {
  process.stdout.on('error', (error) => {
    if (codeOf(error) === 'EPIPE') process.exit()
    note(`error: Could not write the output: ${error.message}`)
    process.exit(1)
  })
  process.stderr.on('error', () => {})
}
