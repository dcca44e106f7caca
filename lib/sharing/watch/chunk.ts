import type { NativeStore } from '../../addon.js'

const HEADER_SIZE = 20

/** The writes after one sequence number, up to and with another. */
export interface Span {
  readonly after: number
  readonly last: number
  /** As `LogRecord.sequenceOffset`. */
  readonly offset: number
}

/** Their batches, as `Store::CopyChanges` in store.h packs them. */
export interface Chunk extends Span {
  readonly records: Buffer
}

interface ChangeRecord {
  readonly first: number
  readonly last: number
  readonly batch: Buffer
}

export function* recordsIn(records: Buffer): Generator<ChangeRecord, void> {
  for (let at = 0; at < records.length; at = endOf(records, at)) {
    const batch = records.subarray(at + HEADER_SIZE, endOf(records, at))
    yield { first: records.readDoubleLE(at), last: records.readDoubleLE(at + 8), batch }
  }
}

/** Copies the first `maxBytes` or so of `span` from the memtables. Nothing if they have none of it. */
export function copyChunk(
  store: Pick<NativeStore, 'copyChanges'>,
  { after, last, offset }: Span,
  maxBytes: number,
): Chunk | undefined {
  const records = store.copyChanges(after, last, maxBytes)
  if (records.length === 0) return undefined
  let at = 0
  while (endOf(records, at) < records.length) at = endOf(records, at)
  return { after, last: records.readDoubleLE(at + 8), offset, records }
}

export function* copyChunks(
  store: Pick<NativeStore, 'copyChanges'>,
  span: Span,
  maxBytes: number,
): Generator<Chunk, void> {
  for (let chunk = copyChunk(store, span, maxBytes); chunk; ) {
    yield chunk
    chunk = copyChunk(store, { ...span, after: chunk.last }, maxBytes)
  }
}

export function holdsNext({ after, last }: Span, position: number): boolean {
  return after <= position && position < last
}

function endOf(records: Buffer, at: number): number {
  return at + HEADER_SIZE + records.readUInt32LE(at + 16)
}
