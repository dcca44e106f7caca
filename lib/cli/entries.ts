// How keys and values, which are any bytes, are typed and shown.
import { isUtf8 } from 'node:buffer'
import { type Command, Option } from 'commander'
import { usageError } from './failure.js'
import { printable, toJson } from './output.js'

export type ByteEncoding = 'utf8' | 'hex' | 'base64'

const FORMS = { hex: /^(?:[0-9a-f]{2})*$/i, base64: /^[A-Za-z0-9+/_-]*={0,2}$/ }

export function addKeyEncoding(command: Command): Command {
  return command.addOption(encodingOption('--key-encoding <name>', 'how keys are typed'))
}

export function encodingOption(flags: string, help: string): Option {
  return new Option(flags, help).choices(['utf8', 'hex', 'base64']).default('utf8')
}

/** Nothing if it is not in that encoding: Node would skip what it cannot read. */
export function decodeText(text: string, encoding: ByteEncoding): Buffer | undefined {
  return encoding === 'utf8' || FORMS[encoding].test(text) ? Buffer.from(text, encoding) : undefined
}

export function typedBytes(text: string, encoding: ByteEncoding): Buffer {
  const bytes = decodeText(text, encoding)
  if (bytes) return bytes
  throw usageError(`'${text}' is not ${encoding}.`)
}

/** On one line, and safe for a terminal. */
export function showBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return printable(bytes.toString())
  return bytes
    .toString('latin1')
    .replace(/[^ -~]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`)
}

/** A line of an export. Bytes that are not UTF-8 are in base64, and a field beside them says so. */
export function entryAsJson(key: Buffer, value: Buffer | undefined): string {
  const part = (name: string, bytes: Buffer): string =>
    isUtf8(bytes)
      ? `"${name}":${toJson(bytes.toString())}`
      : `"${name}":"${bytes.toString('base64')}","${name}Encoding":"base64"`
  return `{${part('key', key)}${value ? `,${part('value', value)}` : ''}}`
}
