/** The first item with the least score. */
export function minBy<T>(items: readonly T[], score: (item: T) => number): T | undefined {
  let best: T | undefined
  let least = Number.POSITIVE_INFINITY
  for (let at = 0; at < items.length; at++) {
    const value = score(items[at] as T)
    if (value < least || at === 0) {
      best = items[at]
      least = value
    }
  }
  return best
}
