// Receipts tell a follower which of its writes an owner applied before it died. Before the owner
// applies a batch, it writes down the sequence number that the batch will end with. The next owner
// adds the last sequence number that it has recovered, before it takes any write: that settles them.
// They are never synced, since a power cut leaves no follower to read them.
//
//   f64 the last sequence number + 1, or 0 until settled;  f64 the group's id;  f64 for each batch
import { randomBytes } from 'node:crypto'
import { closeSync, openSync, readSync, writeSync } from 'node:fs'
import { codeOf } from '../errors.js'
import type { SharingDirectory } from './directory.js'
import { MAX_GROUP_BATCHES } from './protocol.js'

const PREFIX = 'receipts-'
const WORD = Float64Array.BYTES_PER_ELEMENT

/** One follower's file, for the length of one connection. */
export class Receipts {
  readonly name: string
  readonly #descriptor: number

  private constructor(name: string, descriptor: number) {
    this.name = name
    this.#descriptor = descriptor
  }

  static create(directory: SharingDirectory): Receipts {
    const name = PREFIX + randomBytes(8).toString('hex')
    return new Receipts(name, directory.create(name))
  }

  /** The follower keeps it open, so that it can be removed as soon as it is settled. */
  static open(directory: SharingDirectory, name: string, flags: 'r' | 'r+'): Receipts {
    return new Receipts(name, openSync(directory.pathOf(name), flags))
  }

  /** Settles and removes those that a dead owner has left among `names`. */
  static async settleAll(
    directory: SharingDirectory,
    names: readonly string[],
    lastSequence: number,
  ): Promise<void> {
    for (const name of names.filter((name) => name.startsWith(PREFIX))) {
      try {
        await Receipts.open(directory, name, 'r+').settle(directory, lastSequence)
      } catch (error) {
        // Windows may go on listing a removed file while its follower has it open.
        const isRemoved = process.platform === 'win32' && codeOf(error) === 'EPERM'
        if (!isRemoved && codeOf(error) !== 'ENOENT') throw error
      }
    }
  }

  /** 0 stands for a batch that has not been applied. */
  record(group: number, sequences: readonly number[]): void {
    const words = new Float64Array(1 + sequences.length)
    words[0] = group
    words.set(sequences, 1)
    writeSync(this.#descriptor, words, 0, words.byteLength, WORD)
  }

  /** Also closes and removes it. */
  async settle(directory: SharingDirectory, lastSequence: number): Promise<void> {
    try {
      writeSync(this.#descriptor, Float64Array.of(lastSequence + 1), 0, WORD, 0)
    } catch (error) {
      // A full disk must not keep the store shut. The follower then reports its doubt.
      if (codeOf(error) !== 'ENOSPC' && codeOf(error) !== 'EDQUOT') throw error
    } finally {
      this.close()
    }
    await directory.remove(this.name)
  }

  /** For each batch of the group, whether it was applied. Undefined until that is settled. */
  outcomes(group: number, count: number): boolean[] | undefined {
    const words = new Float64Array(2 + MAX_GROUP_BATCHES)
    readSync(this.#descriptor, words, 0, words.byteLength, 0)
    const [end = 0, recorded] = words
    if (end === 0) return undefined
    return Array.from(
      words.subarray(2, 2 + count),
      (at) => recorded === group && at > 0 && at < end,
    )
  }

  close(): void {
    closeSync(this.#descriptor)
  }
}
