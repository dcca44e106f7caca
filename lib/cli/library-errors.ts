// The library's messages speak of options and methods, and the system's of calls. The command's user
// knows flags and paths.
import { getSystemErrorMap } from 'node:util'
import { messageOf } from '../errors.js'
import { formatBytes } from '../model/units.js'
import { parseSize } from './numbers.js'

type Rewording = readonly [RegExp, string | ((found: string, ...groups: string[]) => string)]

/** Applied in order. */
const REWORDINGS: readonly Rewording[] = [
  [
    /^Option 'emulator\.(\w+)' must be left out(?: or (\d+))?, as when the store was made, not \d+$/,
    (_, option = '', stored) => {
      const flag = flagOf(option)
      const made = stored ? `with ${flag} ${amountOf(option, stored)}` : `without ${flag}`
      return `The store exists, and was made ${made}, which cannot change. Leave ${flag} out, or copy the store to a new one with backup and restore.`
    },
  ],
  [
    /^Option 'emulator' must be left out for a real device such as (.*), not this object$/,
    '$1 is a real device, with zones of its own. Leave out the flags for emulated zones.',
  ],
  [
    /^Option 'ringDirectory' must be left out for a directory such as (.*), which holds .*/,
    '--ring-directory is for a zoned device, and $1 is a directory. Leave it out.',
  ],
  [
    /^Option 'flashCache\.size' must be given for a directory.*/,
    'Give --flash-cache-size if --flash-cache is a directory, and leave it out for a device.',
  ],
  [
    /^Option 'location' must be that of one of the store's tiers, not (.*)/,
    '--remove-tier must be one of the locations given with --tier, not $1.',
  ],
  [/, or an object with such a name or a \w+\(\) method/, ''],
  [
    /^Option '(compaction|placement|cleaning)' must be an object with any of name,? ?(.*), not (.*)/,
    (_, kind, known, given) =>
      `This --${kind} policy has no option ${given}. It has ${known || 'none'}.`,
  ],
  [/^Option '(compaction|placement|cleaning)\.(\w+)' (.*)/, '$2 in --$1 $3.'],
  [/^Option '(?:location|directory|tiers\[\d+\]\.location)' must be a path.*/, 'A path is empty.'],
  [/^The first argument 'location' must be .*/, 'A path is empty.'],
  [
    /^Option '(?:emulator\.)?([\w.]+)' (must be .*)/,
    (_, option = '', rule = '') =>
      `${flagOf(option)} ${rule.replace(/\b(zoneSize|maxActiveZones)\b/, flagOf)}.`,
  ],
  [/list it in `tiers`/, 'give it with --tier'],
  [/with this in `tiers`/, 'and give this with --tier'],
  [/ or call ZoneLevel\.format\(\)| or \{ force: true \}|, or open it with readOnly: true/, ''],
  [
    / is locked by this process \(\d+\)\..*/,
    ' is given twice. Each location must be a different one.',
  ],
  [/Delete entries, close snapshots, or/, 'Delete entries, or'],
  [/any number of readOnly readers/, 'any number of readers'],
  [/Open it once with createIfMissing/, 'A put or an import finishes it'],
  [/close all iterators and snapshots and clear\(\) the whole store/, 'delete entries'],
  [/\(E[A-Z]+: ([^,]+), \w+ '.*'\)/, '($1)'],
]

/** The message of an error from the library or the system, for someone at a shell. */
export function messageForCommand(error: unknown): string {
  const { syscall, path } = (error ?? {}) as NodeJS.ErrnoException
  if (syscall !== undefined)
    return `Could not ${path === undefined ? syscall : `use ${path}`}: ${reasonOf(error)}.`
  return REWORDINGS.reduce(
    (text, [pattern, replacement]) => text.replace(pattern, replacement as string),
    messageOf(error),
  )
}

const REASONS: Record<string, string> = {
  EISDIR: 'it is a directory',
  ENOTDIR: 'part of its path is a file',
  ENOENT: 'it, or the directory for it, does not exist',
}

/** Why a system call failed, without its code and its name. */
export function reasonOf(error: unknown): string {
  const { code = '', errno = 0 } = error as NodeJS.ErrnoException
  return REASONS[code] ?? getSystemErrorMap().get(errno)?.[1] ?? messageOf(error)
}

function flagOf(option: string): string {
  return `--${option.replace('.', '-').replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`
}

/** As it would be typed. */
function amountOf(option: string, amount: string): string {
  const size = formatBytes(Number(amount)).replace(' ', '')
  return /Size|Capacity/.test(option) && parseSize(size) === Number(amount) ? size : amount
}
