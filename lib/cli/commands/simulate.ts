import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { InvalidArgumentError, Option } from 'commander'
import { checkEmulatorOptions, emulatorGeometry } from '../../device/emulator-options.js'
import { codeOf, messageOf } from '../../errors.js'
import { checkPolicies } from '../../level/check-policies.js'
import { formatBytes, KiB, MiB } from '../../model/units.js'
import { BUILT_IN, type Policies } from '../../policy/policies.js'
import { type Outcome, simulate as run, type Scenario, simulateOracle } from '../../sim/simulate.js'
import { LOADS, type Load, WORKLOADS, type Workload } from '../../sim/workloads.js'
import { defineCommand } from '../command.js'
import { CommandError, catchInterrupt, usageError } from '../failure.js'
import { parseCount, parsePositiveCount, parseShare, parseSize } from '../numbers.js'
import { print, printJson } from '../output.js'
import { parsePolicy } from '../policy-flag.js'
import { Progress } from '../progress.js'
import { barChart } from '../report/charts.js'
import { table, writeReport } from '../report/page.js'
import { type Cell, formatPercent, formatTable } from '../text.js'

type Kind = keyof Policies

interface Flags extends Partial<Record<Kind, string[]>> {
  zones: number
  zoneSize: number
  maxActiveZones: number
  tierZones?: number
  maxFileSize?: number
  writeBufferSize?: number
  entrySize: number
  separateValues?: boolean
  fill: string[]
  workload: Workload[]
  load: Load
  warmUp: number
  rounds: number
  writes?: number
  json?: true
  report?: string
}

interface Row extends Record<Kind, string>, Partial<Outcome> {
  workload: Workload
  fill: number
}

const ORACLE = 'oracle'
const TIGHT = { zones: 128, zoneSize: 4 * MiB, tableSize: 256 * KiB }

export const simulate = defineCommand('simulate', {
  summary: "Compare policies on the engine's own scheduler, with tables that hold no data",
  details:
    'It loads the device, overwrites it to warm up, and measures further rounds. Every combination ' +
    'of the listed values is run. A policy is a name, a name with options, or a module whose default ' +
    'export is one. The placement `oracle` knows when each table will die.',
  examples: [
    '',
    '--compaction sweep leveled:priority=round-robin --placement ./my-placement.js oracle',
    '--zones 1000 --zone-size 1g --max-file-size 64MiB --fill 50% 80% --workload zipfian',
  ],
})
  .option('--compaction <policies...>', `${namesOf('compaction')} (default: sweep leveled)`)
  .option('--placement <policies...>', `${namesOf('placement')}, ${ORACLE} (default: all)`)
  .option('--cleaning <policies...>', `${namesOf('cleaning')} (default: compensated)`)
  .option('--fill <shares...>', 'live data, of the raw capacity', ['65%'])
  .addOption(
    new Option('--workload <names...>', 'of the overwrites')
      .choices(WORKLOADS)
      .default(['uniform']),
  )
  .option('--zones <count>', 'of the device', parsePositiveCount, TIGHT.zones)
  .option('--zone-size <size>', 'all of which can be written', parseSize, TIGHT.zoneSize)
  .option('--max-active-zones <count>', '0 for no limit', parseCount, 14)
  .option(
    '--tier-zones <count>',
    'adds a slower tier with this many such zones',
    parsePositiveCount,
  )
  .option('--max-file-size <size>', 'of a table (default: 1/16 of a zone)', parseSize)
  .option('--write-buffer-size <size>', 'of a memtable (default: as a table)', parseSize)
  .option('--entry-size <size>', 'key plus value', parseSize, 1016)
  .option('--separate-values', 'keep values apart from the tables, as a store does from 512 B')
  .addOption(
    new Option('--load <order>', 'of the first writing of each key')
      .choices(LOADS)
      .default('random'),
  )
  .option('--warm-up <rounds>', 'each writes as much as is live', parseRounds, 1)
  .option('--rounds <rounds>', 'that are measured', parseRounds, 2)
  .addOption(
    new Option('--writes <size>', 'what to measure, such as 1t')
      .argParser(parseSize)
      .conflicts('rounds'),
  )
  .option('--json', 'print the results as JSON')
  .option('--report <file>', 'also write them as an HTML page')
  .action(async (flags: Flags) => {
    const signal = catchInterrupt()
    const choices = await combinations(flags)
    const scenarios = flags.workload.flatMap((workload) =>
      flags.fill.map((fill) => scenarioOf(flags, workload, fill, signal)),
    )
    const progress = new Progress('Simulating', {
      total: scenarios.length * choices.length,
      unit: 'runs',
    })
    const rows: Row[] = []
    for (const scenario of scenarios) {
      for (const { names, policies } of choices) {
        progress.update(rows.length)
        const outcome = await (names.placement === ORACLE ? simulateOracle : run)(
          scenario,
          policies,
        ).catch((error) => {
          if (codeOf(error) === 'ZONE_NO_SPACE') return {}
          progress.clear()
          throw codeOf(error) || error instanceof CommandError
            ? error
            : new CommandError(messageOf(error))
        })
        rows.push({ workload: scenario.workload, fill: scenario.fill, ...names, ...outcome })
      }
    }
    progress.clear()
    if (flags.json) printJson(rows)
    else print(formatTable(cellsOf(rows)))
    if (flags.report) await report(flags.report, rows)
  })

function namesOf(kind: Kind): string {
  return Object.keys(BUILT_IN[kind]).join(', ')
}

function scenarioOf(
  flags: Flags,
  workload: Workload,
  share: string,
  signal: AbortSignal,
): Scenario {
  const { zones, tierZones, zoneSize, maxActiveZones, entrySize, warmUp, writes } = flags
  const devices = [zones, ...(tierZones ? [tierZones] : [])].map((count) =>
    emulatorGeometry(checkEmulatorOptions({ zones: count, zoneSize, maxActiveZones })),
  )
  const tableSize = flags.maxFileSize ?? zoneSize / 16
  const fill = parseFill(share)
  const rounds =
    writes === undefined ? flags.rounds : writes / (fill * (zones + (tierZones ?? 0)) * zoneSize)
  if (entrySize < 17 || entrySize > tableSize)
    throw usageError('--entry-size must be from 17 to the size of a table.')
  if (rounds === 0) throw usageError('There is nothing to measure in 0 rounds.')
  const sizes = { tableSize, writeBufferSize: flags.writeBufferSize ?? tableSize }
  return {
    devices,
    sizes,
    entrySize,
    separatesValues: Boolean(flags.separateValues),
    fill,
    workload,
    load: flags.load,
    warmUp,
    rounds,
    seed: 1,
    signal,
  }
}

async function combinations(
  flags: Flags,
): Promise<{ names: Record<Kind, string>; policies: Policies }[]> {
  const {
    compaction = ['sweep', 'leveled'],
    placement = [...Object.keys(BUILT_IN.placement), ORACLE],
    cleaning = ['compensated'],
  } = flags
  const all = compaction.flatMap((a) =>
    placement.flatMap((b) => cleaning.map((c) => ({ compaction: a, placement: b, cleaning: c }))),
  )
  return Promise.all(
    all.map(async (names) => ({
      names,
      policies: checkPolicies({
        compaction: await load(names.compaction),
        placement: names.placement === ORACLE ? undefined : await load(names.placement),
        cleaning: await load(names.cleaning),
      }),
    })),
  )
}

async function load(text: string): Promise<unknown> {
  if (!/\/|\.[cm]?[jt]s$/.test(text)) return parsePolicy(text)
  const module = await import(pathToFileURL(resolve(text)).href).catch((error) => {
    throw new CommandError(`Could not load the policy in ${text}: ${messageOf(error)}`)
  })
  if (module.default) return module.default
  throw new CommandError(`${text} must have a policy as its default export.`)
}

function cellsOf(rows: readonly Row[]): Cell[][] {
  const figures = [
    'zone amp.',
    'total amp.',
    'space amp.',
    'runs',
    'resets without copy',
    'to unblock',
  ]
  return [
    ['workload', 'live', 'compaction', 'placement', 'cleaning', ...figures],
    ...rows.map((row) => {
      const names = [
        row.workload,
        formatPercent(row.fill),
        row.compaction,
        row.placement,
        row.cleaning,
      ]
      if (row.runs === undefined) return [...names, '-', '-', '-', '-', '-', 'does not fit']
      const {
        zoneAmplification,
        totalAmplification,
        spaceAmplification,
        runs,
        resetsWithoutCopy,
        bytesToUnblock,
      } = row as Outcome
      return [
        ...names,
        zoneAmplification.toFixed(2),
        totalAmplification.toFixed(1),
        spaceAmplification ? spaceAmplification.toFixed(2) : '-',
        runs.toFixed(1),
        formatPercent(resetsWithoutCopy),
        bytesToUnblock ? formatBytes(bytesToUnblock) : '-',
      ]
    }),
  ]
}

function report(file: string, rows: readonly Row[]): Promise<void> {
  const cells = cellsOf(rows)
  const bars = rows.map(({ totalAmplification = 0, zoneAmplification = 1 }, index) => ({
    label: (cells[index + 1] as Cell[]).slice(0, 5).join(' '),
    value: totalAmplification,
    text: `${totalAmplification.toFixed(1)} (zone ${zoneAmplification.toFixed(2)})`,
  }))
  return writeReport(file, 'Policies compared', 'In the simulator. Less is better.', [
    ['Total amplification', barChart(bars)],
    ['All figures', table(cells)],
  ])
}

function parseFill(text: string): number {
  try {
    return parseShare(text)
  } catch (error) {
    throw usageError(`--fill ${text} is invalid. ${messageOf(error)}`)
  }
}

function parseRounds(text: string): number {
  if (Number(text) >= 0 && Number(text) <= 1e4) return Number(text)
  throw new InvalidArgumentError('Give a number from 0 to 10,000.')
}
