import { spawn } from 'node:child_process'
import { once } from 'node:events'

export const INDEX_URL = new URL('../../dist/index.js', import.meta.url).href

/** Runs a program to its end. */
export async function run(command, args, { input, ...options } = {}) {
  const child = spawn(command, args, options)
  const output = { stdout: [], stderr: [] }
  for (const name of ['stdout', 'stderr']) child[name].on('data', (data) => output[name].push(data))
  child.stdin.on('error', () => {}).end(input)
  const [status, signal] = await once(child, 'close')
  const [stdout, stderr] = [output.stdout, output.stderr].map((parts) =>
    Buffer.concat(parts).toString(),
  )
  return { status, signal, stdout, stderr }
}

/** Runs `source` as an ES module in a process of its own, with ZoneLevel imported. */
export function runScript(source, { flags = [], ...options } = {}) {
  const script = `import { ZoneLevel } from '${INDEX_URL}'\n${source}`
  return run(process.execPath, [...flags, '--input-type=module', '--eval', script], options)
}
