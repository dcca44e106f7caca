import { tmpdir } from 'node:os'
import { InvalidArgumentError, Option } from 'commander'
import { type Contender, runBenchmark } from '../../bench/benchmark.js'
import type { Row } from '../../bench/results.js'
import { isInstalled, PEER_PACKAGES, type PeerName } from '../../bench/subjects/peers.js'
import { SUITES, type SuiteName } from '../../bench/suites.js'
import type { Unit } from '../../bench/trial.js'
import { checkOptions } from '../../level/check-options.js'
import { MiB } from '../../model/units.js'
import { defineCommand } from '../command.js'
import { catchInterrupt, usageError } from '../failure.js'
import { parsePositiveCount, parseShare, parseSize } from '../numbers.js'
import { note, print, printJson } from '../output.js'
import { writeBenchReport } from '../report/bench.js'
import { formatCount, formatTable } from '../text.js'

interface Flags {
  suite: SuiteName
  report?: string
  peers?: PeerName[]
  with?: object[]
  keys?: number
  valueSize?: number
  jsonValues?: boolean
  rounds: number
  seconds?: number
  load?: number
  directory: string
  json?: boolean
}

const PEERS = Object.keys(PEER_PACKAGES) as PeerName[]
const MAX_KEYS = 1e9

export const bench = defineCommand('bench', {
  summary: 'Measure zone-level beside other stores',
  details:
    'Each store runs in its own process, in a temporary folder, and its results are checked. ' +
    'The stores take turns, and the table gives the median of the rounds.',
  examples: [
    '--peers classic-level',
    '--suite latency --keys 10M --peers classic-level --load 70%',
    `--suite latency --peers none --with '{"compaction":"leveled"}' --with '{}'`,
  ],
})
  .addOption(
    new Option('--suite <name>', 'what to measure').choices(Object.keys(SUITES)).default('core'),
  )
  .option(
    '--peers <names>',
    `of ${PEERS.join(', ')}; or none (default: those installed)`,
    parsePeers,
  )
  .option('--with <json>', "zone-level's options; repeat it to compare several", parseOptions)
  .option('--keys <count>', 'each of 16 bytes (default: by suite, mostly 1M)', parsePositiveCount)
  .option(
    '--value-size <size>',
    'values compress to half (default: by suite, mostly 100)',
    parseSize,
  )
  .option('--json-values', 'string keys and JSON values, in place of buffers')
  .option('--rounds <count>', 'how often each store runs', parsePositiveCount, 3)
  .option('--seconds <number>', 'for each row (default: by suite)', parseSeconds)
  .option('--load <share>', "latency: offer this share of the last store's rate", parseShare)
  .option('--directory <path>', 'where the temporary stores go', tmpdir())
  .option('--json', 'print every round as JSON')
  .option('--report <file>', 'also write the figures as an HTML page')
  .action(async (flags: Flags) => {
    checkFlags(flags)
    const { suite, rounds, load, directory } = flags
    const { keys = 1, valueSize = 1, seconds = 0 } = { ...SUITES[suite], ...flags }
    const setup = { suite, keys, valueSize, rounds, seconds, load, json: Boolean(flags.jsonValues) }
    const contenders = contendersOf(flags)
    const signal = catchInterrupt()
    const rows = await runBenchmark({
      ...setup,
      contenders,
      directory,
      signal,
      onTurn: ({ name }, title) => note(`${title}: ${name}`),
    }).finally(() => signal.throwIfAborted())
    const names = contenders.map(({ name }) => name)
    const lines = linesOf(names, rows, suite === 'latency' && rounds > 1)
    if (flags.json) printJson({ ...setup, contenders: names, rows })
    else print(formatTable(lines))
    const subtitle = `The ${suite} suite, on emulated zones: ${formatCount(keys)} keys, values of ${valueSize} B`
    if (flags.report) await writeBenchReport(flags.report, subtitle, names, rows, lines)
  })

function checkFlags(flags: Flags): void {
  const { suite, keys = 1, valueSize = 1, load, peers = [], with: variants = [] } = flags
  if (keys > MAX_KEYS) throw usageError(`--keys can be at most ${formatCount(MAX_KEYS)}.`)
  if (valueSize < 1 || valueSize > MiB) throw usageError('--value-size must be from 1 to 1MiB.')
  if (load && suite !== 'latency') throw usageError('--load needs --suite latency.')
  for (const [name, flag] of [
    ['keys', 'keys'],
    ['valueSize', 'value-size'],
    ['seconds', 'seconds'],
  ] as const) {
    if (flags[name] && !SUITES[suite][name])
      throw usageError(`The ${suite} suite has no use for --${flag}.`)
  }
  const unfit = peers.find((peer) => !peersFor(suite).includes(peer))
  if (unfit) throw usageError(`${unfit} can take no part in the ${suite} suite.`)
  if (SUITES[suite].mechanism && variants.length > 1)
    throw usageError(`The ${suite} suite takes one --with.`)
}

function peersFor(suite: SuiteName): PeerName[] {
  const { peers } = SUITES[suite]
  if (peers === 'tables') return ['better-sqlite3']
  if (peers === 'lmdb') return [peers]
  const stores = PEERS.filter((peer) => peer !== 'better-sqlite3')
  return stores.filter((peer) => peers === 'all' || (peers && peer !== 'classic-level'))
}

function contendersOf({ suite, peers, with: variants = [{}] }: Flags): Contender[] {
  const { mechanism } = SUITES[suite]
  if (mechanism) {
    const [storeOptions = {}] = variants
    return mechanism.map((name, at) => ({
      name,
      store: 'zone-level',
      storeOptions,
      withMechanism: at === 0,
    }))
  }
  const ours = variants.map((storeOptions): Contender => {
    const settings = Object.entries(storeOptions).map(([name, value]) =>
      typeof value === 'string' ? value : `${name}=${JSON.stringify(value)}`,
    )
    return { name: settings.join(' ') || 'zone-level', store: 'zone-level', storeOptions }
  })
  const others = peers ?? peersFor(suite).filter(isInstalled)
  for (const peer of others) {
    if (!isInstalled(peer)) throw usageError(`Run \`npm install ${PEER_PACKAGES[peer]}\` first.`)
  }
  return [...ours, ...others.map((store) => ({ name: store, store }))]
}

function linesOf(names: string[], rows: Row[], withWorst: boolean): string[][] {
  const lines = rows.map(({ name, unit, cells, lead }) => [
    `${name} (${unit === 'per second' ? 'thousands/s' : unit})`,
    ...cells.map((cell) => {
      if (!cell) return '-'
      const worst = withWorst ? ` (${figure(cell.worst, unit)})` : ''
      return figure(cell.median, unit) + worst
    }),
    ...(names.length > 1 ? [lead === null ? '-' : `${lead.toFixed(2)}x`] : []),
  ])
  const title = withWorst ? 'median (worst) round' : 'median round'
  return [[title, ...names, ...(names.length > 1 ? ['lead'] : [])], ...lines]
}

function figure(value: number, unit: Unit): string {
  const shown = unit === 'per second' ? value / 1000 : value
  return shown >= 100
    ? formatCount(shown)
    : String(Number(shown.toPrecision(unit === 'times' ? 4 : 3)))
}

function parsePeers(text: string): PeerName[] {
  const names = text === 'none' ? [] : (text.split(',') as PeerName[])
  if (names.every((name) => PEERS.includes(name))) return names
  throw new InvalidArgumentError(`Give none, or some of ${PEERS.join(',')}.`)
}

function parseOptions(text: string, earlier: object[] = []): object[] {
  let options: unknown
  try {
    options = JSON.parse(text)
  } catch {}
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new InvalidArgumentError('Give a JSON object, such as {"compression":"zstd"}.')
  }
  checkOptions(options)
  return [...earlier, options]
}

function parseSeconds(text: string): number {
  const seconds = Number(text)
  if (seconds > 0 && seconds <= 86_400) return seconds
  throw new InvalidArgumentError('Give a number of seconds, up to a day.')
}
