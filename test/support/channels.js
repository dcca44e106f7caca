import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { onTestFinished } from 'vitest'

/** Collects what one of the store's channels publishes, until the running test ends. */
export function listen(name) {
  const messages = []
  const listener = (message) => messages.push(message)
  subscribe(`zone-level:${name}`, listener)
  onTestFinished(() => unsubscribe(`zone-level:${name}`, listener))
  return messages
}
