// From a file's bytes to UTF-8, however it was saved.
import { isAscii, isUtf8 } from 'node:buffer'
import { pipeline, Readable } from 'node:stream'
import { TextDecoder } from 'node:util'
import { createGunzip } from 'node:zlib'
import { codeOf, messageOf } from '../../errors.js'
import { Lookahead } from './lookahead.js'

const LEGACY = 'windows-1252'
const SNIFF_SIZE = 16
const BYTE_ORDER_MARK = 'efbbbf'
/** By their first bytes, in hex. */
const UNREADABLE: readonly (readonly [RegExp, string])[] = [
  [/^(504b0304|d0cf11e0)/, 'this is a zip file or a workbook. Unzip it, or save it as CSV'],
  [/^(28b52ffd|fd377a58|425a683.314159)/, 'this is compressed, and not by gzip. Unpack it first'],
  [/^(fffe0000|0000feff)/, 'the text is in UTF-32. Save it as UTF-8'],
]

/** The input cannot be read any further. Whoever has read the text so far knows the line. */
export class TextError extends Error {
  /** The line breaks between the end of that text and the fault. */
  readonly linesAhead: number

  constructor(cause: string, textAhead = '') {
    super(cause)
    this.linesAhead = textAhead.split('\n').length - 1
  }
}

/**
 * Valid UTF-8 with no byte order mark, in chunks of whole characters. It unzips if need be. Unless
 * `encoding` is given, `onGuess` hears of one that nothing in the file states.
 */
export async function* utf8Of(
  source: AsyncIterable<Buffer>,
  encoding: string | undefined,
  onGuess: (encoding: string) => void,
): AsyncGenerator<Buffer> {
  try {
    let input = new Lookahead(source)
    if ((await signatureOf(input)).startsWith('1f8b')) {
      const gunzip = createGunzip({ chunkSize: 128 * 1024 })
      input = new Lookahead(pipeline(Readable.from(input), gunzip, () => {}))
    }
    const signature = await signatureOf(input)
    const refusal = UNREADABLE.find(([start]) => start.test(signature))
    if (refusal) throw new TextError(refusal[1])
    const stated = encoding ?? encodingFrom(signature)
    if (stated !== undefined && stated !== 'utf-8') yield* transcode(input, stated)
    else yield* checkUtf8(input, stated === undefined ? onGuess : undefined)
  } catch (error) {
    throw codeOf(error)?.startsWith('Z_')
      ? new TextError(`the gzip data is damaged (${messageOf(error)})`)
      : error
  }
}

async function signatureOf(input: Lookahead): Promise<string> {
  return (await input.peek(SNIFF_SIZE)).toString('hex', 0, SNIFF_SIZE)
}

function encodingFrom(signature: string): string | undefined {
  if (signature.startsWith(BYTE_ORDER_MARK)) return 'utf-8'
  if (/^(fffe|..00..00)/.test(signature)) return 'utf-16le'
  return /^(feff|00..00..)/.test(signature) ? 'utf-16be' : undefined
}

/** With `onGuess`, text whose first letter beyond ASCII is not UTF-8 is in the legacy code page. */
async function* checkUtf8(
  source: AsyncIterable<Buffer>,
  onGuess: ((encoding: string) => void) | undefined,
): AsyncGenerator<Buffer> {
  let legacy: TextDecoder | undefined
  let [isFirst, wasAscii] = [true, true]
  for await (const chunk of wholeCharacters(source)) {
    if (!legacy && !isUtf8(chunk)) {
      const valid = validStart(chunk)
      if (!onGuess || !wasAscii || !isAscii(valid)) throw notValid('utf-8', valid.toString())
      legacy = new TextDecoder(LEGACY)
      onGuess(LEGACY)
    }
    wasAscii &&= isAscii(chunk)
    // Without `stream`, some versions of Node take Windows-1252 for Latin-1.
    if (legacy) yield Buffer.from(legacy.decode(chunk, { stream: true }))
    else if (isFirst && chunk.toString('hex', 0, 3) === BYTE_ORDER_MARK) yield chunk.subarray(3)
    else yield chunk
    isFirst = false
  }
}

/** Moves a UTF-8 sequence that the end of a chunk cuts short to the next chunk. */
async function* wholeCharacters(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let held: Buffer = Buffer.alloc(0)
  for await (const chunk of source) {
    const bytes = held.length > 0 ? Buffer.concat([held, chunk]) : chunk
    const tail = bytes.subarray(-3)
    const lead = tail.findLastIndex((byte) => byte >= 0xc0)
    // The first byte of a sequence starts with as many ones as the sequence has bytes.
    const isCut = lead >= 0 && Math.clz32(~((tail[lead] as number) << 24)) > tail.length - lead
    held = tail.subarray(isCut ? lead : tail.length)
    if (bytes.length > held.length) yield bytes.subarray(0, bytes.length - held.length)
  }
  if (held.length > 0) yield held
}

/** The characters before the first fault. */
function validStart(bytes: Buffer): Buffer {
  const mended = Buffer.from(bytes.toString())
  let end = mended.findIndex((byte, at) => byte !== bytes[at])
  while (((mended[end] as number) & 0xc0) === 0x80) end--
  return bytes.subarray(0, end)
}

async function* transcode(source: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(encoding, { fatal: true })
  let current: Buffer | undefined
  try {
    for await (current of source) yield Buffer.from(decoder.decode(current, { stream: true }))
    current = undefined
    yield Buffer.from(decoder.decode())
  } catch (error) {
    if (codeOf(error) !== 'ERR_ENCODING_INVALID_ENCODED_DATA') throw error
    // The chunk may start in the middle of a character, which is not the fault.
    const lenient = new TextDecoder(encoding).decode(current)
    const before = lenient.slice(0, Math.max(lenient.indexOf('\ufffd', 3), 0))
    throw notValid(encoding, before)
  }
}

function notValid(encoding: string, textAhead: string): TextError {
  return new TextError(
    `the text is not valid ${encoding}, though it began so. Give --encoding`,
    textAhead,
  )
}
