import { errnoNameOf } from '../../device/open-errors.js'

const NOT_DAMAGE = ['EACCES', 'EPERM', 'EMFILE', 'ENFILE', 'ENOMEM']

/** For a failed read. It throws if that lacked a right or a resource, since repair erases what it cannot read. */
export function passOverDamage(error: unknown): undefined {
  if (NOT_DAMAGE.includes(errnoNameOf(error) ?? '')) throw error
  return undefined
}
