// How keys and values, which are any bytes, are typed and shown.
import { isUtf8 } from 'node:buffer'
import { type Command, Option } from 'commander'
import { MiB } from '../model/units.js'
import { usageError } from './failure.js'
import { MAX_RECORD_SIZE } from './import/limits.js'
import { printable, toJson } from './output.js'

export type ByteEncoding = 'utf8' | 'hex' | 'base64'

const FORMS = { hex: /^[0-9a-fA-F]*$/, base64: /^[A-Za-z0-9+/_-]*={0,2}$/ }
/** The most that an escape adds to a byte of text. */
const ESCAPE_GROWTH = 5
/** With its key, a value of this many bytes as written makes a record that import takes. */
const MAX_WRITTEN_SIZE = MAX_RECORD_SIZE - MiB
/** For each byte, at least what it adds when its character is escaped. */
const GROWTH = Uint8Array.from({ length: 256 }, (_, byte) => {
  if ('"\\\n\r\t'.includes(String.fromCharCode(byte))) return 1
  // 0xc2 and 0xe2 start the control characters beyond ASCII.
  return byte < 0x20 || byte === 0x7f || byte === 0xc2 || byte === 0xe2 ? ESCAPE_GROWTH : 0
})

export function addKeyEncoding(command: Command): Command {
  return command.addOption(encodingOption('--key-encoding <name>', 'how keys are typed'))
}

export function encodingOption(flags: string, help: string): Option {
  return new Option(flags, help).choices(['utf8', 'hex', 'base64']).default('utf8')
}

/** Nothing if it is not in that encoding: Node would skip what it cannot read. */
export function decodeText(text: string, encoding: ByteEncoding): Buffer | undefined {
  if (encoding === 'hex' && text.length % 2 === 1) return undefined
  return encoding === 'utf8' || FORMS[encoding].test(text) ? Buffer.from(text, encoding) : undefined
}

export function typedBytes(text: string, encoding: ByteEncoding): Buffer {
  const bytes = decodeText(text, encoding)
  if (bytes) return bytes
  throw usageError(`'${text.length > 60 ? `${text.slice(0, 60)}...` : text}' is not ${encoding}.`)
}

/** On one line, and safe for a terminal. */
export function showBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return printable(bytes.toString())
  return bytes
    .toString('latin1')
    .replace(/[^ -~]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`)
}

/** Whether an export gives these bytes as text: they are UTF-8, and can be imported once escaped. */
export function isWrittenAsText(bytes: Buffer): boolean {
  let size = bytes.length
  if (size * (1 + ESCAPE_GROWTH) > MAX_WRITTEN_SIZE)
    for (let at = 0; at < bytes.length; at++) size += GROWTH[bytes[at] as number] as number
  return size <= MAX_WRITTEN_SIZE && isUtf8(bytes)
}

/** A line of an export. Bytes that are not UTF-8 are in base64, and a field beside them says so. */
export function entryAsJson(key: Buffer, value: Buffer | undefined): string {
  return `{${fieldAsJson('key', key)}${value ? `,${fieldAsJson('value', value)}` : ''}}`
}

export function fieldAsJson(name: string, bytes: Buffer): string {
  return isWrittenAsText(bytes)
    ? `"${name}":${toJson(bytes.toString())}`
    : `"${name}":"${bytes.toString('base64')}","${name}Encoding":"base64"`
}
