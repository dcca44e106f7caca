// JSON's strings, numbers and literals, as bytes.
import { BACKSLASH, LETTER_U } from './ascii.js'
import { copyRun, viewOf } from './copy-run.js'

const [PLUS, MINUS, POINT, ZERO, NINE, LETTER_E] = [0x2b, 0x2d, 0x2e, 0x30, 0x39, 0x65]
const LOWER_CASE = 0x20
const LITERALS = ['true', 'false', 'null'].map((word) => Buffer.from(word))

/** Whether the bytes from `start` to `end` are a number, `true`, `false` or `null`. */
export function isWord(bytes: Buffer, start: number, end: number): boolean {
  if ((bytes[start] as number) > NINE) {
    const word = LITERALS.find((literal) => literal[0] === bytes[start])
    if (word?.length !== end - start) return false
    for (let at = 1; at < word.length; at++) if (word[at] !== bytes[start + at]) return false
    return true
  }
  let at = bytes[start] === MINUS ? start + 1 : start
  at = at < end && bytes[at] === ZERO ? at + 1 : afterDigits(bytes, at, end)
  if (at < end && bytes[at] === POINT) at = afterDigits(bytes, at + 1, end)
  if (at < end && ((bytes[at] as number) | LOWER_CASE) === LETTER_E) {
    const isSigned = bytes[at + 1] === PLUS || bytes[at + 1] === MINUS
    at = afterDigits(bytes, at + (isSigned ? 2 : 1), end)
  }
  return at === end
}

/** Past `end` if there is no digit. */
function afterDigits(bytes: Buffer, start: number, end: number): number {
  let at = start
  while (at < end && (bytes[at] as number) >= ZERO && (bytes[at] as number) <= NINE) at++
  return at > start ? at : end + 1
}

/** The text of the valid string, with its quotes, that lies from `start` to `end`. */
export function textOfString(bytes: Buffer, start = 0, end = bytes.length): string {
  const text = bytes.toString('utf8', start + 1, end - 1)
  return text.includes('\\') ? JSON.parse(`"${text}"`) : text
}

/**
 * The UTF-8 that a valid string, with its quotes, stands for. It is written over `json`, so that a
 * huge string is never held twice.
 */
export function unescapeInPlace(json: Buffer): Buffer {
  const last = json.length - 1
  let end = json.indexOf(BACKSLASH)
  if (end < 0) return json.subarray(1, last)
  const view = viewOf(json)
  for (let at = end; at < last; ) {
    if (json[at] !== BACKSLASH) {
      const reached = copyRun(view, at, last, view, end, BACKSLASH, BACKSLASH)
      end += reached - at
      at = reached
    } else if (json[++at] !== LETTER_U) json[end++] = UNESCAPED[json[at++] as number] as number
    else {
      let code = hexAt(json, at + 1)
      at += 5
      const low = json[at] === BACKSLASH && json[at + 1] === LETTER_U ? hexAt(json, at + 2) : 0
      if (code >> 10 === 0x36 && low >> 10 === 0x37) {
        code = 0x10000 + ((code & 0x3ff) << 10) + (low & 0x3ff)
        at += 6
      }
      end = writeUtf8(code >> 11 === 0x1b ? 0xfffd : code, json, end)
    }
  }
  return json.subarray(1, end)
}

/** By the letter after a backslash. 0 where that is no short escape. */
export const UNESCAPED = new Uint8Array(256)
for (const letter of '"\\/bfnrt')
  UNESCAPED[letter.charCodeAt(0)] = (JSON.parse(`"\\${letter}"`) as string).charCodeAt(0)

function hexAt(bytes: Buffer, start: number): number {
  let code = 0
  for (let at = start; at < start + 4; at++) {
    const digit = bytes[at] as number
    code = 16 * code + (digit & 0xf) + (digit > NINE ? 9 : 0)
  }
  return code
}

function writeUtf8(code: number, to: Buffer, start: number): number {
  const more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3
  to[start] = more === 0 ? code : (0xff80 >> more) | (code >> (6 * more))
  for (let at = 1; at <= more; at++) to[start + at] = 0x80 | ((code >> (6 * (more - at))) & 0x3f)
  return start + more + 1
}
