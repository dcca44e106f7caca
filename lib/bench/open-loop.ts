import { createHistogram, type RecordableHistogram } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'

/** Requests that are sent when they are due, however many earlier ones still wait. */
export class OpenLoop {
  readonly #microseconds: RecordableHistogram = createHistogram()

  get served(): number {
    return this.#microseconds.count
  }

  /** In milliseconds, from when each request was due. */
  percentile(rank: number): number {
    return this.#microseconds.percentile(rank) / 1000
  }

  /** `rateAt(second)` gives the requests of that second. Resolves when all have been served. */
  async run(
    seconds: number,
    rateAt: (second: number) => number,
    send: () => Promise<unknown>,
  ): Promise<void> {
    const start = performance.now()
    const requests: Promise<void>[] = []
    for (let second = 0; second < seconds; second++) {
      const count = Math.round(rateAt(second))
      for (let sent = 0; sent < count; sent++) {
        const due = start + 1000 * (second + sent / count)
        while (performance.now() < due) await sleep(due - performance.now())
        const record = (): void =>
          this.#microseconds.record(Math.ceil(1000 * (performance.now() - due)))
        requests.push(send().then(record))
      }
    }
    await Promise.all(requests)
  }
}
