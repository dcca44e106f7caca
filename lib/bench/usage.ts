// What this process uses, by the kernel's count.
import { readdirSync, readFileSync } from 'node:fs'
import { KiB } from '../model/units.js'

function field(file: string, name: string): number {
  const text = readFileSync(`/proc/self/${file}`, 'utf8')
  return Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(text)?.[1])
}

export const anonymousMemory = (): number => field('status', 'RssAnon') * KiB
export const bytesWritten = (): number => field('io', 'wchar')
export const threadCount = (): number => readdirSync('/proc/self/task').length
