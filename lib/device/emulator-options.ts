import { checkFields } from '../checks.js'
import { badOption } from '../errors.js'
import type { Geometry } from '../model/geometry.js'
import { clamp, GiB, KiB, MiB } from '../model/units.js'
import type { EmulatorOptions } from './device.js'

const BLOCK_SIZE = 4096
export const MAX_ZONES = 2 ** 20
const MAX_ZONE_SIZE = 4 * GiB
const DEFAULT_ZONE_SIZE = 32 * MiB
const DEFAULT_ZONE_LIMIT = 14

type Field = keyof EmulatorOptions

interface Rule {
  readonly allowed: string
  accepts(value: number): boolean
}

const SIZE: Rule = {
  allowed: `a multiple of ${BLOCK_SIZE} bytes, up to 4 GiB`,
  accepts: (bytes) => bytes > 0 && bytes <= MAX_ZONE_SIZE && bytes % BLOCK_SIZE === 0,
}
const LIMIT: Rule = {
  allowed: `an integer from 0 (no limit) to ${MAX_ZONES}`,
  accepts: (zones) => zones >= 0 && zones <= MAX_ZONES,
}
const RULES: Record<Field, Rule> = {
  zones: {
    allowed: `an integer from 1 to ${MAX_ZONES}`,
    accepts: (zones) => zones >= 1 && zones <= MAX_ZONES,
  },
  zoneSize: SIZE,
  zoneCapacity: SIZE,
  maxOpenZones: LIMIT,
  maxActiveZones: LIMIT,
}
const FIELDS = Object.keys(RULES) as Field[]

/** Returns a copy of the `emulator` option with only the fields given, or throws what is wrong. */
export function checkEmulatorOptions(value: unknown): EmulatorOptions {
  if (value === undefined) return {}
  const fields = checkFields('emulator', value, FIELDS) as EmulatorOptions
  const options: EmulatorOptions = {}
  for (const field of FIELDS) {
    const given = fields[field]
    if (given === undefined) continue
    if (!Number.isInteger(given) || !RULES[field].accepts(given)) {
      throw badOption(`emulator.${field}`, RULES[field].allowed, given)
    }
    options[field] = given
  }

  const { zoneSize, zoneCapacity, maxOpenZones, maxActiveZones } = options
  if (zoneSize && zoneCapacity && zoneCapacity > zoneSize) {
    throw badOption('emulator.zoneCapacity', `at most zoneSize (${zoneSize})`, zoneCapacity)
  }
  if (maxOpenZones && maxActiveZones && maxOpenZones > maxActiveZones) {
    const allowed = `at most maxActiveZones (${maxActiveZones}), since an open zone is active`
    throw badOption('emulator.maxOpenZones', allowed, maxOpenZones)
  }
  return options
}

/**
 * The device that checked options describe. A zone's size and capacity default to each other, and
 * so do the limits on open and active zones.
 */
export function emulatorGeometry(options: EmulatorOptions, freeDisk = Infinity): Geometry {
  // A store holds a few zones in reserve, so a small disk needs small zones.
  const fitting = clamp(2 ** Math.floor(Math.log2(freeDisk / 96)), 256 * KiB, DEFAULT_ZONE_SIZE)
  const usual = options.zones === undefined ? fitting : DEFAULT_ZONE_SIZE
  const zoneSize = options.zoneSize ?? options.zoneCapacity ?? usual
  const maxOpenZones = options.maxOpenZones ?? options.maxActiveZones ?? DEFAULT_ZONE_LIMIT
  return {
    zones: options.zones ?? MAX_ZONES,
    zoneSize,
    zoneCapacity: options.zoneCapacity ?? zoneSize,
    blockSize: BLOCK_SIZE,
    maxOpenZones,
    maxActiveZones: options.maxActiveZones ?? maxOpenZones,
    growable: options.zones === undefined,
  }
}

/** The inverse of `emulatorGeometry`. */
export function emulatorOptionsOf(geometry: Geometry): EmulatorOptions {
  const { zones, zoneSize, zoneCapacity, maxOpenZones, maxActiveZones, growable } = geometry
  return {
    zones: growable ? undefined : zones,
    zoneSize,
    zoneCapacity,
    maxOpenZones,
    maxActiveZones,
  }
}

/** Refuses options that ask for something other than what the store was created with. */
export function checkOptionsMatch(options: EmulatorOptions, geometry: Geometry): void {
  const stored = emulatorOptionsOf(geometry)
  for (const field of FIELDS) {
    if (options[field] === undefined || options[field] === stored[field]) continue
    const allowed = stored[field] === undefined ? 'left out' : `left out or ${stored[field]}`
    throw badOption(`emulator.${field}`, `${allowed}, as when the store was made`, options[field])
  }
}
