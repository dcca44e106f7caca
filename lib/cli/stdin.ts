import { fstatSync } from 'node:fs'
import type { Readable } from 'node:stream'
import { formatBytes } from '../model/units.js'
import { type ByteEncoding, decodeText } from './entries.js'
import { CommandError, usageError } from './failure.js'
import { ByteSink } from './import/byte-sink.js'
import { MAX_SIZES } from './import/limits.js'
import { note } from './output.js'

/** Hex, with room for line breaks. */
const MAX_TEXT_SIZE = 2.1 * MAX_SIZES.value
/** Digits that make whole bytes, in hex and in base64. */
const GROUP = 4

/** Node would read a directory as empty. */
export function openStdin(): Readable {
  if (!fstatSync(0).isDirectory()) return process.stdin
  throw new CommandError('Could not read stdin: it is a directory.')
}

/** All of stdin, decoded as it comes. It stops reading once the value is too large. */
export async function readValueFromStdin(encoding: ByteEncoding): Promise<Buffer> {
  if (process.stdin.isTTY) note('Type the value, and end it with Ctrl-D (on Windows, Ctrl-Z).')
  const stdin = openStdin()
  const sink = new ByteSink()
  for await (const bytes of encoding === 'utf8' ? stdin : decode(stdin, encoding)) {
    if (sink.size + bytes.length > MAX_SIZES.value) throw tooLarge()
    sink.reserve(bytes.length)
    sink.end += bytes.copy(sink.bytes, sink.end)
  }
  return sink.take()
}

/** White space is skipped, since tools such as base64 and xxd break their lines. */
async function* decode(
  chunks: AsyncIterable<Buffer>,
  encoding: ByteEncoding,
): AsyncGenerator<Buffer> {
  const decoded = (text: string, isLast: boolean): Buffer => {
    const bytes = isLast || !text.endsWith('=') ? decodeText(text, encoding) : undefined
    if (bytes) return bytes
    throw usageError(`The value on stdin is not ${encoding}.`)
  }
  let [held, size] = ['', 0]
  for await (const chunk of chunks) {
    size += chunk.length
    if (size > MAX_TEXT_SIZE) throw tooLarge()
    const text = held + chunk.toString('latin1').replace(/\s+|^\xef\xbb\xbf/g, '')
    // The last group waits, since it alone may be padded.
    const whole = Math.max(text.length - (text.length % GROUP) - GROUP, 0)
    held = text.slice(whole)
    yield decoded(text.slice(0, whole), false)
  }
  yield decoded(held, true)
}

function tooLarge(): CommandError {
  return new CommandError(
    `A value can be at most ${formatBytes(MAX_SIZES.value)}, and stdin holds more. Nothing was stored.`,
  )
}
