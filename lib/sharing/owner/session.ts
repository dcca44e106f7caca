import { AsyncResource } from 'node:async_hooks'
import type { Socket } from 'node:net'
import type { WritableEngine } from '../../engine/writable-engine.js'
import { StoreError } from '../../errors.js'
import { KiB, MiB } from '../../model/units.js'
import { startTimer } from '../../timers.js'
import { BusyPoll } from '../busy-poll.js'
import { Channel } from '../channel.js'
import type { SharingDirectory } from '../directory.js'
import {
  type Call,
  checkMessage,
  type FollowerMessage,
  MAX_FRAME_SIZE,
  type OwnerMessage,
  PROTOCOL_VERSION,
  packError,
  processName,
  type Reply,
} from '../protocol.js'
import { Receipts } from '../receipts.js'
import { applyGroup } from './apply-group.js'
import { FollowerPins } from './pins.js'

const MAX_HELLO_SIZE = 4 * KiB
/** Of replies that a follower has not read. Only one that breaks the protocol comes near it. */
const MAX_BACKLOG = 16 * MiB
/** A follower may keep other writers waiting for its own lease and this slack, up to the limit. */
const EXCLUSION_MS = { slack: 250, limit: 5000 }

export interface SessionParts {
  readonly engine: WritableEngine
  readonly directory: SharingDirectory
  purgedSequence(): number
  onEnd(session: Session): void
}

/** A follower's turn with precedence. It has these once the turn has come. */
interface Exclusion {
  /** Makes a call as one of the turn's own, which does not wait for it. */
  within?: <T>(call: () => T) => T
  end?(): void
}

type Message<Type> = Extract<FollowerMessage, { type: Type }>

/** The owner's end of one follower's connection. It owns that follower's pins and receipts. */
export class Session {
  readonly pins: FollowerPins
  isServing = true
  readonly #parts: SessionParts
  readonly #channel: Channel<OwnerMessage>
  readonly #busyPoll = new BusyPoll()
  #isGreeted = false
  /** Only a follower that may write has them. */
  #receipts: Receipts | undefined
  #writing: Promise<void> | undefined
  #wantsWake = false
  #exclusion: Exclusion | undefined
  #ending: Promise<void> | undefined

  constructor(socket: Socket, parts: SessionParts) {
    this.#parts = parts
    this.#channel = new Channel(socket, MAX_HELLO_SIZE, {
      onMessage: (message, body) => this.#handle(checkMessage(message), body),
      onClose: () => this.end(),
    })
    this.pins = new FollowerPins(parts.engine.zones, (round) =>
      this.#send({ type: 'freed', round }),
    )
  }

  written(): void {
    if (!this.#wantsWake) return
    this.#wantsWake = false
    this.#send({ type: 'wake', sequence: this.#parts.engine.store.sequence() })
  }

  /** Takes no more requests. The follower sends them to the next owner. */
  stop(): void {
    this.isServing = false
    this.#admitOthers()
    this.pins.releaseAll()
  }

  /** It never rejects. The engine must stay open until it has resolved. */
  end(): Promise<void> {
    this.#ending ??= this.#end()
    return this.#ending
  }

  async #end(): Promise<void> {
    const { engine, directory, onEnd } = this.#parts
    this.stop()
    await this.#writing
    await this.#receipts?.settle(directory, engine.store.sequence()).catch(() => {})
    this.#channel.close()
    onEnd(this)
  }

  #handle(message: FollowerMessage, body: Buffer): void {
    if (!this.isServing) return
    if (this.#isGreeted === (message.type === 'hello')) throw outOfOrder()
    if (message.type === 'hello') this.#reply(message, () => this.#greet(message))
    else if (message.type === 'keep') this.pins.answer(message.round, message.ids)
    else if (message.type === 'wait') {
      this.#wantsWake = true
      if (this.#parts.engine.store.sequence() > message.sequence) this.written()
    } else if (!this.#receipts) throw outOfOrder()
    else if (message.type === 'write') this.#write(message, body, this.#receipts)
    else if (message.type === 'call') this.#reply(message, () => this.#call(message))
    else if (message.type === 'exclude') this.#excludeOthers(message)
    else this.#admitOthers()
  }

  #greet({ version, sharing, process: name }: Message<'hello'>): Reply {
    const { engine, directory } = this.#parts
    const own = engine.settings.sharing
    const refusal = (why: string): StoreError =>
      new StoreError(
        'LEVEL_LOCKED',
        `${directory.location} is locked by process ${process.pid}, ${why}`,
      )
    if (version !== PROTOCOL_VERSION)
      throw refusal('which runs a release of zone-level that cannot share it with this one.')
    if (sharing && own === 'nobody')
      throw refusal('which does not share it. Open it with shared: true there too.')
    if (sharing && (own !== 'processes' || sharing !== 'processes') && name !== processName())
      throw refusal('and multithreading is for one process. Open it with shared: true in both.')
    if (sharing) this.#receipts = Receipts.create(directory)
    this.#isGreeted = true
    this.#channel.maxSize = MAX_FRAME_SIZE
    return this.#receipts ? { receipts: this.#receipts.name } : {}
  }

  #write(group: Message<'write'>, body: Buffer, receipts: Receipts): void {
    if (this.#writing) throw outOfOrder()
    const { engine, purgedSequence } = this.#parts
    const apply = (): Reply | Promise<Reply> =>
      applyGroup({ engine, receipts, purgedSequence }, group, body)
    const outcome = this.#exclusion?.within?.(apply) ?? apply()
    const send = (reply: Reply): void => {
      this.#writing = undefined
      this.#send({ type: 'reply', id: group.id, ...reply })
      this.#busyPoll.expectAnswer()
    }
    if (outcome instanceof Promise) this.#writing = outcome.then(send)
    else send(outcome)
  }

  async #call(call: Call): Promise<Reply> {
    const { engine } = this.#parts
    if (call.method === 'compactRange') await engine.compactRange(call.range)
    else if (call.method === 'removeTier') await engine.removeTier(call.location)
    else if (call.method === 'flush') await engine.flush()
    else if (call.method === 'sync') await engine.sync()
    else await engine.reclaim(call.method === 'clean' ? 'thorough' : 'idle')
    return {}
  }

  #excludeOthers({ id, leaseMs }: Message<'exclude'>): void {
    this.#admitOthers()
    const exclusion: Exclusion = {}
    this.#exclusion = exclusion
    this.#parts.engine.transactions.lend(async () => {
      if (this.#exclusion !== exclusion) return
      const { slack, limit } = EXCLUSION_MS
      const timer = startTimer(() => this.#admitOthers(), Math.min(leaseMs + slack, limit))
      exclusion.within = AsyncResource.bind(<T>(call: () => T) => call())
      this.#send({ type: 'reply', id })
      await new Promise<void>((resolve) => {
        exclusion.end = resolve
      })
      timer.cancel()
    })
  }

  #admitOthers(): void {
    this.#exclusion?.end?.()
    this.#exclusion = undefined
  }

  /** A call that closing has cut short gets no reply, so that the next owner makes it whole. */
  async #reply({ id }: { id: number }, answer: () => Reply | Promise<Reply>): Promise<void> {
    let reply: Reply
    try {
      reply = await answer()
    } catch (error) {
      reply = { error: packError(error) }
    }
    if (this.isServing) this.#send({ type: 'reply', id, ...reply })
  }

  #send(message: OwnerMessage): void {
    if (this.#channel.backlog > MAX_BACKLOG) this.#channel.close()
    else this.#channel.send(message)
  }
}

function outOfOrder(): Error {
  return new Error('A message is out of order')
}
