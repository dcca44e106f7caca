// Works on JSON as text, since parsing it would round numbers such as 9007199254740993.

const [QUOTE, BACKSLASH] = [0x22, 0x5c]

/** Just past the string that starts at `start`, or -1 if the text ends first. */
export function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let before = end - 1
    while (text.charCodeAt(before) === BACKSLASH) before--
    if ((end - before) % 2 === 1) return end + 1
  }
  return -1
}

/** Valid JSON, without the white space between its tokens. */
export function minify(json: string): string {
  let [result, kept] = ['', 0]
  for (let at = 0; at < json.length; ) {
    const code = json.charCodeAt(at)
    if (code <= 0x20) {
      result += json.slice(kept, at)
      kept = at + 1
    }
    at = code === QUOTE ? endOfString(json, at) : at + 1
  }
  return result + json.slice(kept)
}

/** The text of a member of a valid, minified object that has it. Of two, the last counts. */
export function memberText(object: string, name: string): string {
  let found = ''
  for (let at = 1; at < object.length - 1; ) {
    const colon = endOfString(object, at)
    let end = colon + 1
    for (let depth = 0; depth > 0 || !',}'.includes(object[end] as string); ) {
      const token = object[end] as string
      depth += Number('{['.includes(token)) - Number('}]'.includes(token))
      end = token === '"' ? endOfString(object, end) : end + 1
    }
    if (JSON.parse(object.slice(at, colon)) === name) found = object.slice(colon + 1, end)
    at = end + 1
  }
  return found
}
