import { inTurns, piecesOf, type Steps } from '../../concurrency/steps.js'
import { KiB } from '../../model/units.js'
import { type Edit, EMPTY_STORE, readEdit, writeEdit } from './edit.js'
import { FieldReader, FieldWriter } from './fields.js'

const BYTES_PER_STEP = 128 * KiB

/** A large edit is stored as several small ones, so that neither writing nor reading it takes one long step. */
export function encodeRecord(edits: readonly Edit[]): Promise<Buffer> {
  return inTurns(encodeInSteps(edits.flatMap(split)))
}

export function decodeRecord(
  parts: Buffer[],
  version: number,
  onEdit: (edit: Edit) => void,
): Promise<void> {
  return inTurns(decodeInSteps(new FieldReader(parts), version, onEdit))
}

export function* decodeInSteps(
  fields: FieldReader,
  version: number,
  onEdit: (edit: Edit) => void,
): Steps {
  for (let paused = fields.remaining; fields.remaining > 0; ) {
    onEdit(readEdit(fields, version))
    if (paused - fields.remaining < BYTES_PER_STEP) continue
    paused = fields.remaining
    yield
  }
}

function* encodeInSteps(edits: readonly Edit[]): Steps<Buffer> {
  const fields = new FieldWriter()
  let paused = 0
  for (const edit of edits) {
    writeEdit(fields, edit)
    if (fields.bytes.length - paused < BYTES_PER_STEP) continue
    paused = fields.bytes.length
    yield
  }
  return fields.bytes
}

function split(edit: Edit): Edit[] {
  const [tables, files] = [piecesOf(edit.tables), piecesOf(edit.files)]
  if (tables.length <= 1 && files.length <= 1) return [edit]
  const { removed, rangeDeletes, fileCounts, cursors, labels } = EMPTY_STORE
  const empty = {
    ...edit,
    removed,
    rangeDeletes,
    fileCounts,
    cursors,
    labels,
    tables: [],
    files: [],
  }
  return [
    { ...empty, removed: edit.removed },
    ...tables.map((tables) => ({ ...empty, tables })),
    ...files.map((files) => ({ ...empty, files })),
    { ...edit, removed, tables: [], files: [] },
  ]
}
