// CRC32C is linear: crc(data, seed) = crc(data, 0) ^ shift(seed, data.length). So the checksum of
// pages in any order follows from the checksum of each, and can also be worked backwards.

const POLYNOMIAL = 0x82f63b78
/** The polynomial 1. CRC32C keeps the lowest power in the highest bit. */
const ONE = 0x80000000
const X = ONE >>> 1
const X_INVERSE = (((ONE ^ POLYNOMIAL) << 1) | 1) >>> 0

/** The product of two polynomials, modulo that of CRC32C. */
export function multiply(a: number, b: number): number {
  let product = 0
  for (let rest = a | 0, term = b | 0; rest !== 0; rest <<= 1) {
    product ^= term & (rest >> 31)
    term = (term >>> 1) ^ (POLYNOMIAL & -(term & 1))
  }
  return product >>> 0
}

/** The factor that carries a checksum over this many bytes, or back if the count is negative. */
export function shiftFactor(bytes: number): number {
  let factor = ONE
  let square = bytes < 0 ? X_INVERSE : X
  for (let bits = 8 * Math.abs(bytes); bits > 0; bits = Math.floor(bits / 2)) {
    if (bits % 2 === 1) factor = multiply(factor, square)
    square = multiply(square, square)
  }
  return factor
}

/** The seed of the checksum of a table's block, as PlaceSeed in crc32c.h. */
export function placeSeed(table: number, offset: number): number {
  const mixed = (BigInt(table) * 0x9e3779b97f4a7c15n + BigInt(offset)) * 0xd6e8feb86659fd93n
  return Number(BigInt.asUintN(64, mixed) >> 32n)
}
