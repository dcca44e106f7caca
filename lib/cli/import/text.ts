// From a file's bytes to text, however it was saved.
import { isAscii } from 'node:buffer'
import { pipeline, Readable } from 'node:stream'
import { TextDecoder } from 'node:util'
import { createGunzip } from 'node:zlib'
import { codeOf, messageOf } from '../../errors.js'
import { countLines, InputError } from './records.js'

const LEGACY = 'windows-1252'
const SNIFF_SIZE = 4

/** Unzips if need be. Unless `encoding` is given, `onGuess` hears of one that nothing in the file states. */
export async function* textOf(
  source: AsyncIterable<Buffer>,
  encoding: string | undefined,
  onGuess: (encoding: string) => void,
): AsyncGenerator<string> {
  let { head, chunks } = await peek(source)
  let line = 1
  try {
    if (head[0] === 0x1f && head[1] === 0x8b)
      ({ head, chunks } = await peek(pipeline(Readable.from(chunks), createGunzip(), () => {})))
    if (head.toString('latin1', 0, 4) === 'PK\x03\x04')
      throw new InputError(1, 'this is a zip file or a workbook. Unzip it, or save it as CSV')
    const stated = encoding ?? encodingFrom(head)
    let decoder = new TextDecoder(stated ?? 'utf-8', { fatal: true })
    // For as long as all is ASCII, it could be either.
    let isUndecided = stated === undefined
    let held: Buffer = Buffer.alloc(0)
    for await (const chunk of withEnd(chunks)) {
      let bytes: Buffer = chunk ?? Buffer.alloc(0)
      if (isUndecided && (held.length > 0 || !isAscii(bytes))) {
        bytes = Buffer.concat([held, bytes])
        const verdict = firstNonAscii(bytes, chunk === undefined)
        held = verdict === 'cut off' ? bytes : Buffer.alloc(0)
        if (verdict === 'cut off') continue
        if (verdict === 'not UTF-8') {
          decoder = new TextDecoder(LEGACY)
          onGuess(LEGACY)
        }
        isUndecided = false
      }
      const text = decode(decoder, bytes, chunk === undefined, line)
      line += countLines(text)
      yield text
    }
  } catch (error) {
    throw codeOf(error)?.startsWith('Z_')
      ? new InputError(line, `the gzip data is damaged (${messageOf(error)})`)
      : error
  }
}

function decode(decoder: TextDecoder, bytes: Buffer, isLast: boolean, line: number): string {
  try {
    return decoder.decode(bytes, { stream: true }) + (isLast ? decoder.decode() : '')
  } catch {
    const lenient = new TextDecoder(decoder.encoding).decode(bytes)
    const where = line + countLines(lenient, lenient.indexOf('\ufffd', 3))
    throw new InputError(
      where,
      `the text is not valid ${decoder.encoding}, though it began so. Give --encoding`,
    )
  }
}

function encodingFrom(head: Buffer): string | undefined {
  const start = head.toString('hex', 0, SNIFF_SIZE)
  if (/^(fffe0000|0000feff)/.test(start))
    throw new InputError(1, 'the text is in UTF-32. Save it as UTF-8')
  if (start.startsWith('efbbbf')) return 'utf-8'
  if (/^(fffe|..00..00)/.test(start)) return 'utf-16le'
  return /^(feff|00..00..)/.test(start) ? 'utf-16be' : undefined
}

/** In a legacy code page, a letter hardly ever makes a UTF-8 sequence with what follows it. */
function firstNonAscii(bytes: Buffer, isLast: boolean): 'UTF-8' | 'not UTF-8' | 'cut off' {
  const at = bytes.findIndex((byte) => byte >= 0x80)
  if (at + 4 > bytes.length && !isLast) return 'cut off'
  return bytes.toString('utf8', at, at + 4).startsWith('\ufffd') &&
    bytes.toString('hex', at, at + 3) !== 'efbfbd'
    ? 'not UTF-8'
    : 'UTF-8'
}

async function peek(
  source: AsyncIterable<Buffer>,
): Promise<{ head: Buffer; chunks: AsyncIterable<Buffer> }> {
  const iterator = source[Symbol.asyncIterator]()
  let head = Buffer.alloc(0)
  while (head.length < SNIFF_SIZE) {
    const { done, value } = await iterator.next()
    if (done) break
    head = Buffer.concat([head, value])
  }
  async function* chunks(): AsyncGenerator<Buffer> {
    yield head
    yield* { [Symbol.asyncIterator]: () => iterator }
  }
  return { head, chunks: chunks() }
}

async function* withEnd<T>(items: AsyncIterable<T>): AsyncGenerator<T | undefined> {
  yield* items
  yield undefined
}
