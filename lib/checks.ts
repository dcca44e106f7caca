// Checks of what callers pass. Each throws an error that names the option and what is allowed.
import { badOption } from './errors.js'

export function checkInteger(
  name: string,
  given: unknown,
  lowest: number,
  highest: number,
): number | undefined {
  if (given === undefined) return undefined
  if (Number.isInteger(given) && Number(given) >= lowest && Number(given) <= highest) {
    return Number(given)
  }
  throw badOption(name, `an integer from ${lowest} to ${highest}`, given)
}

export function checkPositive(name: string, given: unknown): number | undefined {
  if (given === undefined) return undefined
  if (typeof given === 'number' && given > 0 && given <= Number.MAX_SAFE_INTEGER) return given
  throw badOption(name, 'a finite number above 0', given)
}

export function checkBoolean(name: string, given: unknown): boolean {
  if (given === undefined || typeof given === 'boolean') return given === true
  throw badOption(name, 'true or false', given)
}

export function checkPath(name: string, given: unknown): string {
  if (typeof given === 'string' && given !== '' && !given.includes('\0')) return given
  throw badOption(name, 'a path', given)
}

/** An object with no other fields than these. */
export function checkFields<Field extends string>(
  name: string,
  given: unknown,
  fields: readonly Field[],
): Partial<Record<Field, unknown>> {
  const shape = (): string => `an object with any of ${fields.join(', ')}`
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw badOption(name, shape(), given)
  }
  const unknown = Object.keys(given).find((field) => !fields.includes(field as Field))
  if (unknown !== undefined) throw badOption(name, shape(), unknown)
  return given
}
