interface Watchable {
  readonly hooks: { readonly prewrite: object }
  listenerCount(event: 'write'): number
}

/** Whether a hook or a listener must see each write as an operation. */
export function isWatched(db: Watchable): boolean {
  return !(db.hooks.prewrite as { noop: boolean }).noop || db.listenerCount('write') > 0
}
