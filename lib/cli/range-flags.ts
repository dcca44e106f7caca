// The flags that choose a range of keys.
import { type Command, Option } from 'commander'
import { addKeyEncoding, type ByteEncoding, typedBytes } from './entries.js'

const BOUNDS = ['gt', 'gte', 'lt', 'lte'] as const

export interface BoundFlags extends Partial<Record<(typeof BOUNDS)[number] | 'prefix', string>> {
  keyEncoding: ByteEncoding
}

/** Options that are added next join them under their heading. */
export function addBoundOptions(command: Command): Command {
  return addKeyEncoding(command.optionsGroup('Range:'))
    .addOption(new Option('--prefix <key>', 'only keys that start so').conflicts([...BOUNDS]))
    .addOption(new Option('--gt <key>', 'only greater keys').conflicts('gte'))
    .option('--gte <key>', 'from this key on')
    .addOption(new Option('--lt <key>', 'only lesser keys').conflicts('lte'))
    .option('--lte <key>', 'up to this key')
}

export function boundsOf(flags: BoundFlags): object {
  const bytes = (text: string): Buffer => typedBytes(text, flags.keyEncoding)
  if (flags.prefix === undefined) {
    return Object.fromEntries(
      BOUNDS.flatMap((name) => (flags[name] === undefined ? [] : [[name, bytes(flags[name])]])),
    )
  }
  const gte = bytes(flags.prefix)
  const last = gte.findLastIndex((byte) => byte < 0xff)
  return last < 0
    ? { gte }
    : { gte, lt: Buffer.concat([gte.subarray(0, last), Buffer.of((gte[last] as number) + 1)]) }
}
