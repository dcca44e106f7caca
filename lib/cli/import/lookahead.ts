/** A stream whose start can be looked at, any number of times, before it is read once. */
export class Lookahead implements AsyncIterable<Buffer> {
  readonly #source: AsyncIterator<Buffer>
  readonly #seen: Buffer[] = []
  #hasEnded = false

  constructor(source: AsyncIterable<Buffer>) {
    this.#source = source[Symbol.asyncIterator]()
  }

  /** Whether looking ahead has reached the end. */
  get hasEnded(): boolean {
    return this.#hasEnded
  }

  /** All that was looked at, and is not yet read. */
  get seen(): Buffer {
    return Buffer.concat(this.#seen)
  }

  /** The chunks from the start. They stay in memory until they are read. */
  async *peekChunks(): AsyncGenerator<Buffer> {
    yield* this.#seen
    while (!this.#hasEnded) {
      const { done, value } = await this.#source.next()
      if (done) this.#hasEnded = true
      else {
        this.#seen.push(value)
        yield value
      }
    }
  }

  /** At least the first `size` bytes, unless the stream is shorter. */
  async peek(size: number): Promise<Buffer> {
    let total = 0
    for await (const chunk of this.peekChunks()) {
      total += chunk.length
      if (total >= size) break
    }
    return this.seen
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    for (let chunk = this.#seen.shift(); chunk; chunk = this.#seen.shift()) yield chunk
    yield* { [Symbol.asyncIterator]: () => this.#source }
  }
}
