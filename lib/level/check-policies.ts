import { checkFields } from '../checks.js'
import { badOption } from '../errors.js'
import { type Allowed, BUILT_IN, type BuiltIn, type Policies } from '../policy/policies.js'

const METHODS = { compaction: 'pick', placement: 'place', cleaning: 'pickVictim' } as const

export function checkPolicies(given: Partial<Record<keyof Policies, unknown>>): Policies {
  const cleaning = checkPolicy('cleaning', given.cleaning)
  const { start = 0, stop = start } = cleaning
  checkAllowed('cleaning.start', start, { from: 0, to: 0.95 })
  checkAllowed('cleaning.stop', stop, { from: start, to: 0.95 })
  return {
    compaction: checkPolicy('compaction', given.compaction),
    placement: checkPolicy('placement', given.placement),
    cleaning,
  }
}

function checkPolicy<Kind extends keyof Policies>(kind: Kind, given: unknown): Policies[Kind] {
  const known: Record<string, BuiltIn<Policies[Kind]>> = BUILT_IN[kind]
  const names = Object.keys(known)
  const choice =
    given === undefined || typeof given === 'string' ? { name: given ?? names[0] } : given
  if (typeof (choice as Record<string, unknown> | null)?.[METHODS[kind]] === 'function') {
    return choice as Policies[Kind]
  }
  const { name, ...options }: Record<string, unknown> = { ...choice }
  const builtIn = names.includes(name as string) ? known[name as string] : undefined
  if (!builtIn) {
    const allowed = `${names.map((one) => `'${one}'`).join(', ')}, or an object with such a name or a ${METHODS[kind]}() method`
    throw badOption(kind, allowed, name ?? given)
  }
  checkFields(kind, choice, ['name', ...Object.keys(builtIn.options ?? {})])
  for (const [option, allowed] of Object.entries(builtIn.options ?? {})) {
    if (options[option] !== undefined) checkAllowed(`${kind}.${option}`, options[option], allowed)
  }
  return builtIn.make(options)
}

function checkAllowed(name: string, given: unknown, allowed: Allowed): void {
  if (!('from' in allowed)) {
    if (!allowed.includes(given)) throw badOption(name, `one of ${allowed.join(', ')}`, given)
    return
  }
  const { from, to, whole } = allowed
  if (
    typeof given === 'number' &&
    given >= from &&
    given <= to &&
    (!whole || Number.isInteger(given))
  )
    return
  throw badOption(name, `${whole ? 'an integer' : 'a number'} from ${from} to ${to}`, given)
}
