import { messageOf } from '../errors.js'
import type { Policies } from './policies.js'

/** Calls a policy, which may be a user's, and names it if it throws. */
export function askPolicy<T>(kind: keyof Policies, ask: () => T): T {
  try {
    return ask()
  } catch (cause) {
    throw new Error(`The ${kind} policy threw: ${messageOf(cause)}`, { cause })
  }
}

export function illegalAnswer(kind: keyof Policies, rule: string): Error {
  return new Error(`The ${kind} policy gave an illegal answer: ${rule}`)
}
