// The emulator on a host disk that fills up.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { mkdtempSync } from 'node:fs'
import { fillAndEmpty } from '../../support/fill.js'

const SIZE = 32 * 2 ** 20
const disk = mkdtempSync('/tmp/disk-')
execFileSync('mount', ['-t', 'tmpfs', '-o', `size=${SIZE}`, 'tmpfs', disk])
const shares = (await fillAndEmpty(`${disk}/store`, {})).map((bytes) => bytes / SIZE)
console.log(`Each round stored this share of the disk: ${shares.map((share) => share.toFixed(2))}`)
assert(shares.every((share) => share > 0.7))
