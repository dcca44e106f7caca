/** `leveled`, or with options `leveled:priority=round-robin,growth=4`. The store checks the result. */
export function parsePolicy(text: string): object {
  const [name, options = ''] = text.split(/:(.*)/s)
  const pairs = options
    .split(',')
    .filter(Boolean)
    .map((pair) => pair.split(/=(.*)/s) as [string, string?])
  return {
    ...Object.fromEntries(pairs.map(([option, value = 'true']) => [option, parseValue(value)])),
    name,
  }
}

function parseValue(text: string): unknown {
  if (text === 'true' || text === 'false') return text === 'true'
  return /^[\d.]+(e\d+)?$/.test(text) ? Number(text) : text
}
