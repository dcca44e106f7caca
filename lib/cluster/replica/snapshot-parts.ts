// A snapshot is a partition's entries as puts, in blocks. A block is one part, unless it has an entry
// too large for a message. Each part starts with a byte that says whether it ends a block.
import type { Snapshot } from '../catalog.js'
import { contentsOf, seal } from '../format/envelope.js'
import {
  decodeOperations,
  OPERATION_HEADER_SIZE,
  type Operation,
  OperationList,
} from '../format/operations.js'
import type { Range } from '../format/stored.js'
import type { Stream } from '../jetstream/stream.js'
import { inOrder, type Wanted } from '../waiting.js'
import type { SnapshotStream } from './snapshot-stream.js'
import { pagesOf, type View } from './view.js'

const PARTS_IN_FLIGHT = { up: 4, down: 16 }

/** A part is missing or has a bad checksum. */
export class UnsoundSnapshot extends Error {}

/** The parts of one snapshot. */
export class SnapshotParts {
  readonly #stream: Stream
  readonly #subjectOf: (index: number) => string
  readonly #wanted: Wanted

  constructor(snapshots: SnapshotStream, id: string, wanted: Wanted) {
    this.#stream = snapshots.stream
    this.#subjectOf = (index) => snapshots.subjectOf(id, index)
    this.#wanted = wanted
  }

  async save(
    view: View,
    range: Range,
    partSize: number,
  ): Promise<Pick<Snapshot, 'parts' | 'bytes'>> {
    const saved = { parts: 0, bytes: 0 }
    const uploads: Promise<unknown>[] = []
    for await (const block of blocksOf(view, range, partSize)) {
      saved.bytes += block.length
      for (let at = 0; at < block.length; at += partSize) {
        const isLast = at + partSize >= block.length
        const part = seal([Uint8Array.of(Number(isLast)), block.subarray(at, at + partSize)])
        const upload = this.#stream.publish(this.#subjectOf(saved.parts++), part, this.#wanted)
        upload.catch(() => {})
        if (uploads.push(upload) >= PARTS_IN_FLIGHT.up) await uploads.shift()
      }
    }
    await Promise.all(uploads)
    return saved
  }

  /** Throws UnsoundSnapshot unless every part can be read back. */
  async check(count: number, onPart?: () => void): Promise<void> {
    for await (const _ of this.#read(count)) onPart?.()
  }

  /** Gives each block's entries, and its size. */
  async *load(count: number): AsyncGenerator<[Operation[], bytes: number], void> {
    let pieces: Buffer[] = []
    for await (const part of this.#read(count)) {
      pieces.push(part.subarray(1))
      if (part[0] === 0) continue
      const block = pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces)
      pieces = []
      yield [decodeOperations(block), block.length]
    }
  }

  #read(count: number): AsyncGenerator<Buffer, void> {
    return inOrder(count, PARTS_IN_FLIGHT.down, async (index) => {
      const subject = this.#subjectOf(index)
      const found = await this.#stream.fetch({ last_by_subj: subject }, this.#wanted)
      if (typeof found === 'string')
        throw new UnsoundSnapshot(`the snapshot's part ${subject} is ${found}`)
      return contentsOf(found)
    })
  }
}

async function* blocksOf(view: View, range: Range, size: number): AsyncGenerator<Buffer, void> {
  let block = new OperationList()
  for await (const page of pagesOf(view, range, { pageBytes: size })) {
    for (const [key, value] of page) {
      if (block.size > 0 && block.size + OPERATION_HEADER_SIZE + key.length + value.length > size) {
        yield block.bytes()
        block = new OperationList()
      }
      block.add('put', key, value)
    }
  }
  if (block.size > 0) yield block.bytes()
}
