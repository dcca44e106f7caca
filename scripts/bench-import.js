// Imports a CSV beside its reader alone, and beside csv-parse feeding classic-level:
// `npm run bench:import [megabytes] [part of a contender's name]`.
import { execFileSync } from 'node:child_process'
import { closeSync, createReadStream, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { ClassicLevel } from 'classic-level'
import { parse } from 'csv-parse'
import { recordsOf } from '../dist/cli/import/file.js'
import { putsOf } from '../dist/cli/import/puts.js'

const SELF = fileURLToPath(import.meta.url)
const COMMAND = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url))
const REPORT_MEMORY =
  'data:text/javascript,process.on("exit",()=>console.log(process.resourceUsage().maxRSS))'

function writeCsv(path, size) {
  const file = openSync(path, 'w')
  let written = writeSync(file, 'id,name,city,amount,note\n')
  for (let number = 0; written < size; ) {
    const rows = Array.from({ length: 10_000 }, () => {
      const id = Math.imul(++number, 0x9e3779b1) >>> 0
      return `${id},Customer ${number},City ${id % 5000},${(id % 1e6) / 100},"Order ${id.toString(36)}, to be left at the side door before ${id % 24} o'clock"\n`
    })
    written += writeSync(file, rows.join(''))
  }
  closeSync(file)
}

async function readOnly(csv) {
  const events = { signal: new AbortController().signal, onProgress() {}, onNote() {} }
  for await (const _ of putsOf(recordsOf(csv, { key: 'id' }, events), 'id'));
}

async function parseInto(csv, location) {
  const db = new ClassicLevel(location, { valueEncoding: 'json' })
  const batch = []
  for await (const value of createReadStream(csv).pipe(parse({ columns: true }))) {
    if (batch.push({ type: 'put', key: value.id, value }) === 1000) await db.batch(batch.splice(0))
  }
  await db.batch(batch)
  await db.close()
}

function compare(megabytes, only = '') {
  const folder = mkdtempSync(join(tmpdir(), 'zone-level-import-'))
  const csv = join(folder, 'input.csv')
  writeCsv(csv, megabytes * 1e6)
  const contenders = {
    'zone-level import': [COMMAND, 'import', join(folder, 'ours'), csv, '--key', 'id'],
    'its reader alone': [SELF, '--read', csv],
    'csv-parse and classic-level': [SELF, '--parse', csv, join(folder, 'theirs')],
  }
  for (const [name, args] of Object.entries(contenders)) {
    if (!name.includes(only)) continue
    const start = performance.now()
    const output = execFileSync(process.execPath, ['--import', REPORT_MEMORY, ...args], {
      encoding: 'utf8',
    })
    const mebibytes = Number(output.trim().split('\n').at(-1)) / 1024
    console.log(
      `${name}: ${((performance.now() - start) / 1000).toFixed(1)} s, ${Math.round(mebibytes)} MiB`,
    )
  }
  rmSync(folder, { recursive: true })
}

const [first = 1000, ...rest] = process.argv.slice(2)
if (first === '--parse') await parseInto(...rest)
else if (first === '--read') await readOnly(...rest)
else compare(Number(first), ...rest)
