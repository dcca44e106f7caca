export const PEER_PACKAGES = {
  lmdb: 'lmdb',
  'rocksdb-js': '@harperfast/rocksdb-js',
  'classic-level': 'classic-level',
  'better-sqlite3': 'better-sqlite3',
} as const

export type PeerName = keyof typeof PEER_PACKAGES

export function isInstalled(peer: PeerName): boolean {
  try {
    return Boolean(require.resolve(PEER_PACKAGES[peer]))
  } catch {
    return false
  }
}

/** Peers are not dependencies of this package, so each is typed by the little that is used of it. */
export function importPeer<Exports>(peer: PeerName): Promise<Exports> {
  return import(PEER_PACKAGES[peer])
}
