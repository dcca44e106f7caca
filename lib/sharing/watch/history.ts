// The history is files of flushed changes in the sharing directory. Each is named after its span, and
// has a checksum and then a chunk's records. The name of one more, empty file says how much to keep.
import { close, fdatasync, writeFile } from 'node:fs'
import { readFile, stat } from 'node:fs/promises'
import { promisify } from 'node:util'
import { addon, type NativeStore } from '../../addon.js'
import { unlessMissing } from '../../device/location.js'
import { clamp, KiB, MiB } from '../../model/units.js'
import { nextTurn } from '../../timers.js'
import type { SharingDirectory } from '../directory.js'
import { type Chunk, copyChunks, type Span } from './chunk.js'

const CHANGES = /^changes-(\d+)-(\d+)-(\d+)$/
const LIMIT = /^history-(\d+)$/
const CHECKSUM_SIZE = 4
/** A file takes at least this much of the disk, and so counts for it. */
const MIN_FILE_SIZE = 4 * KiB
const MAX_CHUNK_SIZE = 4 * MiB

/** Reads the history, which the owner may be writing and trimming meanwhile. */
export class History {
  readonly directory: SharingDirectory
  readonly #uuid: string

  constructor(directory: SharingDirectory, storeUuid: string) {
    this.directory = directory
    this.#uuid = storeUuid
  }

  /** Later ones than `flushedSequence` may be of writes that a crash has lost. */
  async spans(flushedSequence: number): Promise<Span[]> {
    return spansIn(await this.directory.list()).filter(({ last }) => last <= flushedSequence)
  }

  /** Nothing if its file is gone or damaged. */
  async read(span: Span): Promise<Chunk | undefined> {
    const bytes = await unlessMissing(readFile(this.directory.pathOf(nameOf(span))))
    if (!bytes || bytes.length < CHECKSUM_SIZE) return undefined
    const chunk = { ...span, records: bytes.subarray(CHECKSUM_SIZE) }
    return bytes.readUInt32LE() === this.checksumOf(chunk) ? chunk : undefined
  }

  checksumOf(chunk: Chunk): number {
    return addon.crc32c(chunk.records, addon.crc32c(Buffer.from(this.#uuid + nameOf(chunk)), 0))
  }
}

/** The owner's: adds each flush's changes to the history, and removes the oldest beyond the limit. */
export class HistoryWriter {
  readonly #history: History
  readonly #limit: number
  /** Oldest first. */
  readonly #files: { name: string; size: number }[] = []
  #last: number

  private constructor(history: History, limit: number, flushedSequence: number) {
    this.#history = history
    this.#limit = limit
    this.#last = flushedSequence
  }

  /** `names` lists the directory. Resolves to nothing if the store is to keep no history. */
  static async open(
    history: History,
    names: readonly string[],
    wanted: number | undefined,
    flushedSequence: number,
  ): Promise<HistoryWriter | undefined> {
    const { directory } = history
    const limits = names.filter((name) => LIMIT.test(name))
    const limit = wanted ?? Number(LIMIT.exec(limits[0] ?? '')?.[1] ?? 0)
    const own = `history-${limit}`
    if (limit > 0 && !limits.includes(own)) await promisify(close)(directory.create(own))
    for (const name of limits) if (name !== own) await directory.remove(name)

    const writer = new HistoryWriter(history, limit, flushedSequence)
    for (const span of spansIn(names)) {
      const name = nameOf(span)
      if (span.last > flushedSequence) await directory.remove(name)
      else writer.#files.push({ name, size: (await stat(directory.pathOf(name))).size })
    }
    await writer.#trim()
    return limit > 0 ? writer : undefined
  }

  /** Adds the writes up to `last`. If it rejects, the history has a gap, which watchers report. */
  async append(store: NativeStore, { last, offset }: Omit<Span, 'after'>): Promise<void> {
    const span = { after: this.#last, last, offset }
    this.#last = last
    const chunks: { chunk: Chunk; size: number }[] = []
    const chunkSize = clamp(Math.ceil(this.#limit / 4), MIN_FILE_SIZE, MAX_CHUNK_SIZE)
    for (const chunk of copyChunks(store, span, chunkSize)) {
      chunks.push({ chunk, size: chunk.records.length })
      takeExcess(chunks, this.#limit)
      if (chunks.length > 1) await nextTurn()
    }
    for (const { chunk, size } of chunks) {
      this.#files.push({ name: nameOf(chunk), size })
      await this.#trim()
      await this.#write(chunk)
    }
  }

  async #write(chunk: Chunk): Promise<void> {
    const checksum = Buffer.alloc(CHECKSUM_SIZE)
    checksum.writeUInt32LE(this.#history.checksumOf(chunk))
    const file = this.#history.directory.create(nameOf(chunk))
    try {
      for (const part of [checksum, chunk.records]) await promisify(writeFile)(file, part)
      await promisify(fdatasync)(file)
    } finally {
      await promisify(close)(file)
    }
  }

  async #trim(): Promise<void> {
    for (const { name } of takeExcess(this.#files, this.#limit)) {
      await this.#history.directory.remove(name)
    }
  }
}

/** Takes out the first items, for as long as the others have `limit` bytes. */
function takeExcess<Item extends { size: number }>(items: Item[], limit: number): Item[] {
  let kept = items.length
  for (let bytes = 0; kept > 0 && bytes < limit; ) {
    bytes += Math.max((items[--kept] as Item).size, MIN_FILE_SIZE)
  }
  return items.splice(0, kept)
}

function nameOf({ after, last, offset }: Span): string {
  return `changes-${after}-${last}-${offset}`
}

function spansIn(names: readonly string[]): Span[] {
  return names
    .flatMap((name) => {
      const [after, last, offset] = CHANGES.exec(name)?.slice(1).map(Number) ?? []
      return after === undefined ? [] : ({ after, last, offset } as Span)
    })
    .sort((a, b) => a.after - b.after)
}
