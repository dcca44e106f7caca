import type { Socket } from 'node:net'
import type { Settings } from '../../engine/settings.js'
import { codeOf } from '../../errors.js'
import { Channel } from '../channel.js'
import type { SharingDirectory } from '../directory.js'
import {
  type FollowerMessage,
  MAX_FRAME_SIZE,
  type OwnerMessage,
  PROTOCOL_VERSION,
  processName,
  type Reply,
  type Request,
  unpackError,
} from '../protocol.js'
import { Receipts } from '../receipts.js'

export interface ConnectionListener {
  onFreed(round: number): void
  onWake(sequence: number): void
  onClose(): void
}

/** A follower's end of its connection to one owner. It keeps the process alive only for a request. */
export class Connection {
  isClosed = false
  /** The id of the last request. */
  lastId = 0
  readonly #channel: Channel<FollowerMessage>
  readonly #pending = new Map<number, (reply: Reply | undefined) => void>()
  /** Only a follower that may write has them. They stay open until it is closed, and none holds them. */
  #receipts: Receipts | undefined
  #areReceiptsHeld = false
  #listener: ConnectionListener | undefined
  #unheardRound: number | undefined

  constructor(socket: Socket) {
    this.#channel = new Channel(socket, MAX_FRAME_SIZE, {
      onMessage: (message) => this.#handle(message as OwnerMessage),
      onClose: () => {
        this.isClosed = true
        for (const resolve of this.#pending.values()) resolve(undefined)
        if (!this.#areReceiptsHeld) this.releaseReceipts()
        this.#listener?.onClose()
      },
    })
    this.#channel.keepAlive(false)
  }

  /** For a follower that only reads. It does not wait for the owner, which may be busy for long. */
  greetAsReader(): this {
    this.send({ type: 'hello', id: 0, version: PROTOCOL_VERSION, process: processName() })
    return this
  }

  /** Resolves to false if the owner went first, and rejects if it refuses. */
  async greetAsWriter({ sharing }: Settings, directory: SharingDirectory): Promise<boolean> {
    const reply = await this.request({
      type: 'hello',
      version: PROTOCOL_VERSION,
      process: processName(),
      sharing: sharing === 'threads' ? sharing : 'processes',
    })
    try {
      if (reply?.error) throw unpackError(reply.error)
      if (reply && !this.isClosed)
        this.#receipts = Receipts.open(directory, String(reply.receipts), 'r')
      return this.#receipts !== undefined
    } catch (error) {
      this.close()
      if (codeOf(error) === 'ENOENT') return false
      throw error
    }
  }

  listen(listener: ConnectionListener): void {
    this.#listener = listener
    if (this.isClosed) listener.onClose()
    else if (this.#unheardRound !== undefined) listener.onFreed(this.#unheardRound)
  }

  /** Resolves to nothing if the connection is lost first. */
  request(request: Request, body?: readonly Buffer[]): Promise<Reply | undefined> {
    const id = ++this.lastId
    if (this.isClosed) return Promise.resolve(undefined)
    this.#channel.send({ ...request, id }, body)
    this.#channel.keepAlive(true)
    return new Promise((resolve) => void this.#pending.set(id, resolve))
  }

  /** It must be open, and have been greeted as a writer's. */
  holdReceipts(): Receipts {
    this.#areReceiptsHeld = true
    return this.#receipts as Receipts
  }

  releaseReceipts(): void {
    this.#areReceiptsHeld = false
    if (this.isClosed) this.#receipts?.close()
  }

  send(message: FollowerMessage): void {
    this.#channel.send(message)
  }

  close(): void {
    this.#channel.close()
  }

  #handle(message: OwnerMessage): void {
    if (message.type === 'wake') this.#listener?.onWake(message.sequence)
    else if (message.type === 'freed') {
      this.#unheardRound = message.round
      this.#listener?.onFreed(message.round)
    } else {
      this.#pending.get(message.id)?.(message)
      this.#pending.delete(message.id)
      if (this.#pending.size === 0) this.#channel.keepAlive(false)
    }
  }
}
