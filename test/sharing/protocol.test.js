// What a follower of another release, a broken one or a stray program may send to the owner's socket.
import { once } from 'node:events'
import { chmodSync, statSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runScript } from '../support/processes.js'
import { Random, SEED } from '../support/random.js'
import { SHARED } from '../support/sharing.js'
import { openStore, temporaryFolder } from '../support/stores.js'

const HELLO = { type: 'hello', id: 1, version: 1, process: '', sharing: 'processes' }
const PUT = Buffer.from('01010000010000006162', 'hex')
const socketOf = (db) => join(db.location, 'zone-level-sharing', 'socket')

function frame(message, body = Buffer.alloc(0)) {
  const json = Buffer.from(typeof message === 'string' ? message : JSON.stringify(message))
  return Buffer.concat([Buffer.from(Uint32Array.of(json.length, body.length).buffer), json, body])
}

const write = (body, fields) =>
  frame({ type: 'write', id: 2, sizes: [body.length], sync: false, ...fields }, body)

function ask(socket, message) {
  socket.write(frame(message))
  return once(socket, 'data')
}

/** Sends `bytes` once it has been greeted, and resolves when the owner has closed the connection. */
async function send(db, bytes, { greets = true, ends = false } = {}) {
  const socket = connect(socketOf(db)).on('error', () => {})
  const closed = new Promise((resolve) => socket.on('close', resolve))
  if (greets) await ask(socket, HELLO)
  socket.resume()[ends ? 'end' : 'write'](bytes)
  await closed
}

test('a malformed message ends its connection, and changes nothing', async () => {
  const db = await openStore(SHARED)
  const follower = await openStore(SHARED, db.location)
  for (const bytes of [Buffer.from('GET / HTTP/1.1\r\n\r\n'), write(PUT), frame('')]) {
    await send(db, bytes, { greets: false })
  }
  const reads = (given) => ({ reads: { 0: { sequence: 0, ranges: [], ...given } } })
  for (const bytes of [
    ...['{', 'null', '[]', '7', HELLO, { type: 'write', id: 2 }].map((message) => frame(message)),
    frame({ type: 'call', id: 2, method: 'close' }),
    frame({ type: 'call', id: 2, method: 'compactRange', range: { lower: 1 } }),
    frame({ type: 'exclude', id: 2, leaseMs: 'long' }),
    frame({ type: 'keep', round: 1, ids: 'all' }),
    Buffer.alloc(8, 0xff),
    write(Buffer.alloc(0)),
    write(PUT.subarray(0, -1)),
    write(PUT, { sizes: [PUT.length + 1] }),
    write(Buffer.concat([PUT, Buffer.from('0300000000000000', 'hex')])),
    write(Buffer.concat([PUT, Buffer.of(9)]), { sizes: [PUT.length, 1] }),
    write(PUT, reads({ sequence: -1 })),
    write(PUT, reads({ ranges: [{ lower: '€' }] })),
  ]) {
    await send(db, bytes)
  }
  expect(await db.iterator().all()).toEqual([])

  await send(db, write(PUT), { ends: true })
  await follower.put('c', 'd')
  expect(await db.values().all()).toEqual(['b', 'd'])
})

test('no changed byte of a message harms the owner', async () => {
  const db = await openStore(SHARED)
  const random = new Random(SEED)
  const sound = write(PUT, { reads: { 0: { sequence: 1, ranges: [{ lower: 'x', upper: 'y' }] } } })
  for (let round = 0; round < 200; round++) {
    const bytes = Buffer.from(sound)
    bytes[random.below(bytes.length)] = random.below(random.pick([4, 128]))
    await send(db, bytes, { ends: true })
  }
  await db.put('end', '')
  await db.compactRange(null, null)
  expect(db.stats().health).toMatchObject({ state: 'writable', failures: 0 })
})

test('a follower that has kept the others waiting loses that right by itself', async () => {
  const db = await openStore(SHARED)
  const socket = connect(socketOf(db))
  for (const message of [HELLO, { type: 'exclude', id: 2, leaseMs: 1 }]) {
    await ask(socket, message)
  }
  await db.put('a', '')
  expect(await db.has('a')).toBe(true)
  socket.destroy()
})

test('a user who may only read the files can follow, and cannot write', async () => {
  const folder = temporaryFolder()
  chmodSync(folder, 0o755)
  const db = await openStore({ ...SHARED, watchHistory: 1 }, join(folder, 'store'))
  await db.put('a', '1')
  const modeOf = (path) => statSync(path).mode & 0o777
  expect(modeOf(socketOf(db))).toBe(modeOf(join(db.location, 'geometry')))

  // Root may do anything, so it gives up its rights. Any other user takes them off the files.
  const isRoot = process.getuid() === 0
  const paths = [socketOf(db), join(db.location, 'lock')]
  if (!isRoot) for (const path of paths) chmodSync(path, 0o444)
  const { stdout, stderr } = await runScript(`
    if (${isRoot}) process.setgid(65534), process.setuid(65534)
    const open = (options) => new ZoneLevel(${JSON.stringify(db.location)}, options)
    console.log(await open({ shared: true, readOnly: true }).values().all())
    await open({ shared: true }).open().catch(({ cause }) => console.log(cause.message))`)
  expect(stdout, stderr).toMatch(/\[ '1' \]\n.*lacks permission/)
})
