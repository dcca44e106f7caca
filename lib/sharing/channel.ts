import type { Socket } from 'node:net'
import { KiB } from '../model/units.js'

/** A frame is two u32 sizes, a message in JSON, and a body of bytes. */
const HEADER_SIZE = 8
/** Up to this size, copying a frame's parts costs less than writing them one by one. */
const MAX_JOINED = 256 * KiB

export interface ChannelListener {
  /** The message is whatever came. If this throws, the channel is closed. */
  onMessage(message: unknown, body: Buffer): void
  onClose(): void
}

/** Messages over a local socket. Whatever is wrong with one closes the channel, and does no more. */
export class Channel<Sent> {
  /** Of a frame that it takes. */
  maxSize: number
  readonly #socket: Socket
  readonly #listener: ChannelListener
  #chunks: Buffer[] = []
  #received = 0
  /** How many bytes it must have before there is more to do. */
  #wanted = HEADER_SIZE

  constructor(socket: Socket, maxSize: number, listener: ChannelListener) {
    this.maxSize = maxSize
    this.#socket = socket
    this.#listener = listener
    socket.on('data', (chunk) => this.#receive(chunk))
    socket.on('error', () => {})
    socket.on('close', () => listener.onClose())
  }

  /** Bytes that the other end has yet to take. */
  get backlog(): number {
    return this.#socket.writableLength
  }

  send(message: Sent, body: readonly Buffer[] = []): void {
    const socket = this.#socket
    if (!socket.writable) return
    const json = JSON.stringify(message)
    const start = HEADER_SIZE + Buffer.byteLength(json)
    const bodySize = body.reduce((sum, { length }) => sum + length, 0)
    const isJoined = bodySize <= MAX_JOINED
    const frame = Buffer.allocUnsafe(start + (isJoined ? bodySize : 0))
    frame.writeUInt32LE(start - HEADER_SIZE, 0)
    frame.writeUInt32LE(bodySize, 4)
    frame.write(json, HEADER_SIZE)
    let at = start
    if (isJoined) for (const part of body) at += part.copy(frame, at)
    socket.write(frame)
    if (!isJoined) for (const part of body) socket.write(part)
  }

  keepAlive(shouldKeep: boolean): void {
    if (shouldKeep) this.#socket.ref()
    else this.#socket.unref()
  }

  close(): void {
    this.#socket.destroy()
  }

  #receive(chunk: Buffer): void {
    this.#chunks.push(chunk)
    this.#received += chunk.length
    if (this.#received < this.#wanted) return
    try {
      const rest = this.#takeFrames(this.#chunks.length > 1 ? Buffer.concat(this.#chunks) : chunk)
      this.#chunks = rest.length > 0 ? [Buffer.from(rest)] : []
      this.#received = rest.length
    } catch {
      this.close()
    }
  }

  /** Returns what is left. */
  #takeFrames(bytes: Buffer): Buffer {
    for (let rest = bytes; ; rest = rest.subarray(this.#wanted)) {
      this.#wanted = HEADER_SIZE
      if (rest.length < HEADER_SIZE || this.#socket.destroyed) return rest
      const start = HEADER_SIZE + rest.readUInt32LE(0)
      this.#wanted = start + rest.readUInt32LE(4)
      if (this.#wanted > this.maxSize) throw new RangeError('A frame is too large')
      if (rest.length < this.#wanted) return rest
      const message: unknown = JSON.parse(rest.toString('utf8', HEADER_SIZE, start))
      this.#listener.onMessage(message, rest.subarray(start, this.#wanted))
    }
  }
}
