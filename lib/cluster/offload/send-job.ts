// The store's half of the protocol.
import type { Msg, NatsConnection } from '@nats-io/transport-node'
import { MAX_SLICE_SIZE } from '../../addon.js'
import type { Errand } from '../../engine/background/offload.js'
import { KiB } from '../../model/units.js'
import { monotonicNow } from '../../timers.js'
import { natsClient } from '../nats.js'
import { inOrder } from '../waiting.js'
import { jobsOf, type Offer, offersOf, REFUSED, type Receipt, VERSION } from './protocol.js'

/** The queue group picks at random, so a refusal by one compactor says little of the others. */
const MAX_OFFERS = 6
const OFFER_TIMEOUT_MS = 500
/** A compactor that says nothing for this long is taken to be gone. */
const SILENCE_MS = 2000
const PART_SIZE = 256 * KiB
const PARTS_IN_FLIGHT = 8

const spareBuffers: Buffer[] = []

export interface Destination {
  readonly connection: NatsConnection
  readonly name: string
  /** Milliseconds for the whole job. */
  readonly timeout: number
}

export async function sendJob(
  { connection, name, timeout }: Destination,
  { job, result, avoid, signal, onTaken }: Errand,
): Promise<void> {
  const deadline = monotonicNow() + timeout
  const ask = async (subject: string, data?: Uint8Array, patience = SILENCE_MS): Promise<Msg> => {
    signal.throwIfAborted()
    const left = Math.ceil(deadline - monotonicNow())
    if (left <= 0) throw new Error(`It took more than ${timeout} ms`)
    const reply = await connection.request(subject, data, { timeout: Math.min(patience, left) })
    if (reply.headers?.has(REFUSED)) throw new Error(reply.string().slice(0, 200))
    return reply
  }

  const receipt = await offer({ size: job.size(), avoid }, name, ask)
  onTaken(receipt.compactor)
  const subject = `${jobsOf(name, receipt.token)}.${receipt.job}`
  const partSize = Math.min(PART_SIZE, connection.info?.max_payload ?? PART_SIZE)
  try {
    const put = async (offset: number, length: number): Promise<Buffer> => {
      const buffer = spareBuffers.pop() ?? Buffer.allocUnsafeSlow(PART_SIZE)
      const part = buffer.subarray(0, length)
      job.read(offset, part)
      await ask(`${subject}.put.${offset}`, part)
      return buffer
    }
    for await (const used of inParts(job.size(), partSize, put))
      if (spareBuffers.length < 2 * PARTS_IN_FLIGHT) spareBuffers.push(used)

    let answer = ''
    while (answer === '') answer = (await ask(`${subject}.wait`)).string()
    const size = Number(answer)
    if (!(size > 0 && size <= MAX_SLICE_SIZE)) throw new Error('Its result has no possible size')

    const get = (offset: number, length: number): Promise<Msg> =>
      ask(`${subject}.get.${offset}.${length}`)
    for await (const { data } of inParts(size, partSize, get)) result.append(data, size)
  } catch (error) {
    if (hasNoResponders(error)) throw new Error('It is gone')
    if (!(error instanceof natsClient().TimeoutError)) throw error
    const isOverdue = monotonicNow() + 1 >= deadline
    throw new Error(isOverdue ? `It took more than ${timeout} ms` : 'It has stopped answering')
  } finally {
    if (!connection.isClosed()) connection.publish(`${subject}.end`)
  }
}

async function offer(
  terms: Offer,
  name: string,
  ask: (subject: string, data: Uint8Array, patience: number) => Promise<Msg>,
): Promise<Receipt> {
  for (let count = 1; ; count++) {
    try {
      const reply = await ask(offersOf(name), Buffer.from(JSON.stringify(terms)), OFFER_TIMEOUT_MS)
      const { compactor, token, job } = reply.json<Receipt>()
      if (typeof compactor === 'string' && /^\w{1,64}\.\d{1,16}$/.test(`${token}.${job}`))
        return { compactor: compactor.slice(0, 100), token, job }
      throw new Error('A compactor gave a malformed answer')
    } catch (error) {
      if (hasNoResponders(error))
        throw new Error(`No compactor of zone-level ${VERSION} serves the name '${name}'`)
      if (count < MAX_OFFERS) continue
      throw error instanceof natsClient().TimeoutError ? new Error('No compactor answers') : error
    }
  }
}

/** Keeps a few parts under way, so that no server has to hold many. They end in order. */
function inParts<T>(
  size: number,
  partSize: number,
  transfer: (offset: number, length: number) => Promise<T>,
): AsyncIterable<T> {
  return inOrder(Math.ceil(size / partSize), PARTS_IN_FLIGHT, (part) =>
    transfer(part * partSize, Math.min(partSize, size - part * partSize)),
  )
}

function hasNoResponders(error: unknown): boolean {
  return error instanceof natsClient().RequestError && error.isNoResponders()
}
