import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeBlock, encodeBlock } from '../../../dist/engine/manifest/blocks.js'
import { EMPTY_STORE, readEdit, writeEdit } from '../../../dist/engine/manifest/edit.js'
import { FieldReader, FieldWriter } from '../../../dist/engine/manifest/fields.js'
import { decodeSuperblock, encodeSuperblock } from '../../../dist/engine/manifest/superblock.js'
import { edits, superblocks } from '../../support/manifest-cases.js'
import { SEED } from '../../support/random.js'

const holds = (...parts) => fc.assert(fc.property(...parts), { seed: SEED, numRuns: 500 })

function encode(edit) {
  const out = new FieldWriter()
  writeEdit(out, edit)
  return Buffer.from(out.bytes)
}

test('an edit comes back as it was', () => {
  holds(edits, (edit) => void expect(readEdit(new FieldReader(encode(edit)))).toEqual(edit))
})

test('an edit that is cut anywhere is damage', () => {
  holds(edits, fc.nat(), (edit, at) => {
    const bytes = encode(edit)
    expect(() => readEdit(new FieldReader(bytes.subarray(0, at % bytes.length)))).toThrow(/damaged/)
  })
})

test('a length that claims gigabytes is damage', () => {
  const bytes = encode(EMPTY_STORE)
  const claim = Buffer.from([0xff, 0xff, 0xff, 0xff, 0x7f])
  const outcomes = new Set()
  for (let at = 0; at < bytes.length; at++) {
    try {
      readEdit(
        new FieldReader(Buffer.concat([bytes.subarray(0, at), claim, bytes.subarray(at + 1)])),
      )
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
