import type { ClusterConfig, SnapshotList } from '../catalog.js'
import { snapshotNames } from '../format/names.js'
import type { Session } from '../jetstream/session.js'
import { Stream } from '../jetstream/stream.js'
import type { Wanted } from '../waiting.js'

/**
 * Holds the parts of one partition's snapshots. NATS spreads streams over its servers, so with one for
 * each partition a cluster can outgrow any server.
 */
export class SnapshotStream {
  readonly stream: Stream
  readonly #prefix: string
  readonly #replicas: number

  constructor(session: Session, config: ClusterConfig, partition: number) {
    const { stream, prefix } = snapshotNames(config, partition)
    this.stream = new Stream(session, stream)
    this.#prefix = prefix
    this.#replicas = config.replicas
  }

  /** Makes the stream if need be. Parts that are published later come after the number that it gives. */
  async prepare(wanted: Wanted): Promise<number> {
    const subjects = [`${this.#prefix}.>`]
    await this.stream.create(
      { subjects, num_replicas: this.#replicas, max_msgs_per_subject: 1 },
      wanted,
    )
    return (await this.stream.info(wanted))?.state.last_seq ?? 0
  }

  subjectOf(snapshot: string, part: number): string {
    return `${this.#prefix}.${snapshot}.${part}`
  }

  /** Removes the parts of every snapshot whose id is the same as `id` up to its dot. */
  async removeSeriesOf(id: string, wanted: Wanted): Promise<void> {
    await this.stream.purge({ filter: `${this.#prefix}.${id.split('.')[0]}.>` }, wanted)
  }

  /** Removes the parts that are older than all of `snapshots`, also those of abandoned attempts. */
  async removeOldParts({ snapshots }: SnapshotList, wanted: Wanted): Promise<void> {
    const last = Math.min(...snapshots.map(({ partsAfter }) => partsAfter))
    if (last > 0) await this.stream.purge({ seq: last + 1 }, wanted)
  }
}
