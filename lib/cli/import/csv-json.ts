import { MiB } from '../../model/units.js'
import { BACKSLASH, CLOSE_OBJECT, OPEN_OBJECT, QUOTE, SPACE } from './ascii.js'
import { ByteSink } from './byte-sink.js'
import { type Cells, cellOffset } from './csv-splitter.js'
import { checkSize } from './limits.js'

/** How each ASCII character is written in a JSON string. */
const SPELLINGS = Array.from({ length: 0x80 }, (_, code) =>
  Buffer.from(JSON.stringify(String.fromCharCode(code)).slice(1, -1)),
)
const SIZES = Uint8Array.from({ length: 256 }, (_, byte) => SPELLINGS[byte]?.length ?? 1)
const LONGEST_SPELLING = 6

/** Writes rows as JSON objects of strings, from bytes to bytes. */
export class RowWriter {
  /** For each column, `,"name":"`. */
  readonly #labels: readonly Buffer[]
  readonly #isOptional: readonly boolean[]
  /** Of a row whose cells are all empty. */
  readonly #frameSize: number
  readonly #sink = new ByteSink()

  /** An optional column is left out where its cell is empty. One at least is not optional. */
  constructor(names: readonly string[], isOptional: readonly boolean[]) {
    this.#labels = names.map((name) => Buffer.from(`,${JSON.stringify(name)}:"`))
    this.#isOptional = isOptional
    this.#frameSize = this.#labels.reduce((size, label) => size + label.length + 1, 1)
  }

  write(cells: Cells): Buffer {
    const sink = this.#sink
    sink.reserve(this.#roomFor(cells))
    const source = cells.bytes
    const { bytes } = sink
    let end = sink.end
    let at = cells.start
    for (let column = 0; column < this.#labels.length; column++) {
      const cellEnd = cellOffset(cells, column + 1)
      if (at === cellEnd && this.#isOptional[column]) continue
      end = append(this.#labels[column] as Buffer, bytes, end)
      for (; at < cellEnd; at++) {
        const byte = source[at] as number
        if (byte >= SPACE && byte !== QUOTE && byte !== BACKSLASH) bytes[end++] = byte
        else end = append(SPELLINGS[byte] as Buffer, bytes, end)
      }
      bytes[end++] = QUOTE
    }
    // In place of the first label's comma.
    bytes[sink.start] = OPEN_OBJECT
    bytes[end++] = CLOSE_OBJECT
    sink.end = end
    return sink.take()
  }

  /** Only a large row is measured. */
  #roomFor(cells: Cells): number {
    const { bytes, start } = cells
    const end = cellOffset(cells, this.#labels.length)
    let size = this.#frameSize
    if (end - start < MiB) return size + LONGEST_SPELLING * (end - start)
    for (let at = start; at < end; at++) size += SIZES[bytes[at] as number] as number
    checkSize('value', size, cells.line)
    return size
  }
}

/** For a few bytes, a loop is quicker than a call into Node. */
function append(part: Buffer, to: Buffer, at: number): number {
  for (let index = 0; index < part.length; index++) to[at + index] = part[index] as number
  return at + part.length
}
