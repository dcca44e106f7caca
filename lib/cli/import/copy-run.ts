import { SPACE } from './ascii.js'

const ONES = 0x01010101
const HIGH_BITS = 0x80808080 | 0

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

/**
 * Copies bytes from `start` up to `end`, or up to the first that is a control character or one of the
 * two stops, and returns where it stopped. It tests four bytes at a time.
 */
export function copyRun(
  from: DataView,
  start: number,
  end: number,
  to: DataView,
  toStart: number,
  stop: number,
  otherStop: number,
): number {
  const shift = toStart - start
  const stops = Math.imul(stop, ONES)
  const otherStops = Math.imul(otherStop, ONES)
  let at = start
  for (; at + 4 <= end; at += 4) {
    const word = from.getInt32(at, true)
    if (hasBelow(word, SPACE) | hasBelow(word ^ stops, 1) | hasBelow(word ^ otherStops, 1)) break
    to.setInt32(at + shift, word, true)
  }
  for (; at < end; at++) {
    const byte = from.getUint8(at)
    if (byte < SPACE || byte === stop || byte === otherStop) break
    to.setUint8(at + shift, byte)
  }
  return at
}

/** Not 0 if a byte of `word` is less than `bound`: subtracting then sets a high bit that was clear. */
function hasBelow(word: number, bound: number): number {
  return (word - bound * ONES) & ~word & HIGH_BITS
}
