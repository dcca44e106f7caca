import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeBlock, encodeBlock } from '../../../dist/engine/manifest/blocks.js'
import { EMPTY_STORE, readEdit, writeEdit } from '../../../dist/engine/manifest/edit.js'
import { FieldReader, FieldWriter } from '../../../dist/engine/manifest/fields.js'
import { encodeRecord } from '../../../dist/engine/manifest/record.js'
import { Replay } from '../../../dist/engine/manifest/replay.js'
import { decodeSuperblock, encodeSuperblock } from '../../../dist/engine/manifest/superblock.js'
import { edits, superblocks } from '../../support/manifest-cases.js'
import { SEED } from '../../support/random.js'

const holds = (...parts) => fc.assert(fc.property(...parts), { seed: SEED, numRuns: 500 })

function encode(edit) {
  const out = new FieldWriter()
  writeEdit(out, edit)
  return Buffer.from(out.bytes)
}

test('an edit comes back as it was, in whatever parts', () => {
  holds(edits, fc.integer({ min: 1, max: 300 }), (edit, size) => {
    const bytes = encode(edit)
    const parts = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
      bytes.subarray(at * size, (at + 1) * size),
    )
    expect(readEdit(new FieldReader(parts), 2)).toEqual(edit)
  })
})

test('a large edit has the same effect once stored, and is read in several turns', async () => {
  const [edit] = fc.sample(
    edits.filter(({ tables, files }) => tables[0] && files[0]),
    { seed: SEED },
  )
  const copies = (record, first) =>
    Array.from({ length: 5000 }, (_, at) => ({ ...record, id: first + at }))
  const large = {
    ...edit,
    tables: copies(edit.tables[0], 1),
    files: copies(edit.files[0], 10_000),
    removed: [1, 14_999],
    fileCounts: [{ id: 14_999, referencedBytes: 1, liveSize: 2 }],
  }
  const record = await encodeRecord([large])
  let hasTurned = false
  setImmediate(() => {
    hasTurned = true
  })
  const { stored } = await new Replay().apply([record], 2)
  expect(hasTurned).toBe(true)
  expect(stored).toEqual(new Replay().add(large).stored)
})

test('an edit that is cut anywhere is damage', () => {
  holds(edits, fc.nat(), (edit, at) => {
    const bytes = encode(edit)
    expect(() => readEdit(new FieldReader([bytes.subarray(0, at % bytes.length)]), 2)).toThrow(
      /damaged/,
    )
  })
})

test('a length that claims gigabytes is damage', () => {
  const bytes = encode(EMPTY_STORE)
  const claim = Buffer.from([0xff, 0xff, 0xff, 0xff, 0x7f])
  const outcomes = new Set()
  for (let at = 0; at < bytes.length; at++) {
    try {
      readEdit(new FieldReader([bytes.subarray(0, at), claim, bytes.subarray(at + 1)]), 2)
    } catch ({ code }) {
      outcomes.add(code)
    }
  }
  expect([...outcomes]).toEqual(['LEVEL_CORRUPTION'])
})

test('a superblock comes back as it was, and not with any bit flipped', () => {
  holds(superblocks, fc.nat(8 * 512 - 1), (superblock, bit) => {
    const block = encodeSuperblock(superblock)
    expect(decodeSuperblock(block)).toEqual(superblock)
    block[bit >> 3] ^= 1 << (bit % 8)
    expect(decodeSuperblock(block)).toBeUndefined()
  })
})

test("so does a block, and not in another generation's place", () => {
  const blocks = fc.record({
    record: fc.nat(),
    endsRecord: fc.boolean(),
    nextZone: fc.nat(),
    payload: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  })
  holds(blocks, fc.nat(8 * 512 - 1), (block, bit) => {
    const bytes = Buffer.alloc(512)
    encodeBlock(block, 7, bytes)
    expect(decodeBlock(bytes, 7)).toMatchObject(block)
    expect(decodeBlock(bytes, 8)).toBeUndefined()
    bytes[bit >> 3] ^= 1 << (bit % 8)
    expect(decodeBlock(bytes, 7)).toBeUndefined()
  })
})
