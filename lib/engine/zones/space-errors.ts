import { StoreError } from '../../errors.js'

export function noSpace(
  why: string,
  remedy = 'Delete entries, close snapshots, or move to a larger device.',
): StoreError {
  return new StoreError('ZONE_NO_SPACE', `The store is full: ${why}. ${remedy}`)
}
