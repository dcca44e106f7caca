// libzbd, the vendors' library for zoned devices, through an optional FFI package. It is here to
// inspect devices with; the store never needs it. It is LGPL, so it is loaded and never linked.
import { constants } from 'node:fs'
import { realpath } from 'node:fs/promises'
import { promisify } from 'node:util'
import { isMainThread } from 'node:worker_threads'
import type { ZoneCommand } from '../addon.js'
import { StoreError } from '../errors.js'
import type { ZoneReport, ZoneState } from '../model/geometry.js'

const FFI_PACKAGE = '@2060.io/ffi-napi'
const LIBRARY = 'libzbd.so.2'

const PROTOTYPES = {
  zbd_open: ['int', ['string', 'int', 'pointer']],
  zbd_close: ['void', ['int']],
  zbd_report_zones: ['int', ['int', 'int64', 'int64', 'int', 'pointer', 'pointer']],
  zbd_zones_operation: ['int', ['int', 'int', 'int64', 'int64']],
} as const

type FunctionName = keyof typeof PROTOTYPES
type Library = Record<FunctionName, { async(...args: unknown[]): void }>

// The layouts of struct zbd_info and struct zbd_zone, and the enums, from libzbd/zbd.h.
const INFO = { bytes: 128, zoneSize: 56, zones: 76 }
const ZONE = { bytes: 64, start: 0, capacity: 16, writePointer: 24, condition: 40 }
const REPORT_ALL = 0
const OPERATIONS = { reset: 1, open: 2, close: 3, finish: 4 }
const CONDITIONS: Record<number, ZoneState> = {
  0: 'conventional',
  1: 'empty',
  2: 'open',
  3: 'open',
  4: 'closed',
  13: 'read-only',
  14: 'full',
}

interface OpenDevice {
  readonly descriptor: number
  readonly zones: number
  readonly zoneSize: number
}

/**
 * Owns the loaded library, of which a process has one. It keeps no device open between calls: each
 * opens the device, works off the event loop, and closes it.
 */
export class Libzbd {
  static #loaded: Libzbd | undefined
  readonly #library: Library

  private constructor(library: Library) {
    this.#library = library
  }

  /**
   * Undefined if the package or the library is not installed, and in a worker: the package crashes
   * the process at the exit of a worker that was the only one to load it.
   */
  static load(): Libzbd | undefined {
    if (!isMainThread) return undefined
    try {
      Libzbd.#loaded ??= new Libzbd(require(FFI_PACKAGE).Library(LIBRARY, PROTOTYPES))
      return Libzbd.#loaded
    } catch {
      return undefined
    }
  }

  /** Every zone, in order. Takes no lock, so the device may be in use. */
  report(path: string): Promise<ZoneReport[]> {
    return this.#withDevice(path, constants.O_RDONLY, async ({ descriptor, zones }) => {
      const records = Buffer.alloc(zones * ZONE.bytes)
      const count = Buffer.alloc(4)
      count.writeUInt32LE(zones)
      // A length of 0 means the whole device.
      const args = [descriptor, 0, 0, REPORT_ALL, records, count]
      if ((await this.#call('zbd_report_zones', ...args)) !== 0) {
        throw failure(`report the zones of ${path}`, 'Check the kernel log.')
      }
      return Array.from({ length: count.readUInt32LE() }, (_, zone) =>
        decodeZone(records.subarray(zone * ZONE.bytes)),
      )
    })
  }

  /** Opens, closes, finishes or resets a zone. Refused while the device is mounted or written. */
  manage(path: string, command: keyof typeof ZoneCommand, zone: number): Promise<void> {
    const flags = constants.O_RDWR | constants.O_EXCL
    return this.#withDevice(path, flags, async ({ descriptor, zones, zoneSize }) => {
      const action = `${command} zone ${zone} of ${path}`
      if (!Number.isInteger(zone) || zone < 0 || zone >= zones) {
        throw failure(action, `Its zones are 0 to ${zones - 1}.`)
      }
      const args = [descriptor, OPERATIONS[command], zone * zoneSize, zoneSize]
      if ((await this.#call('zbd_zones_operation', ...args)) !== 0) {
        throw failure(action, "Check the zone's state, and the open and active limits.")
      }
    })
  }

  async #withDevice<T>(
    path: string,
    flags: number,
    use: (device: OpenDevice) => Promise<T>,
  ): Promise<T> {
    const info = Buffer.alloc(INFO.bytes)
    // libzbd looks the device up in sysfs by the last part of its path.
    const node = await realpath(path).catch(() => path)
    const descriptor = await this.#call('zbd_open', node, flags, info)
    if (descriptor < 0) {
      throw failure(`open ${path}`, 'It must be a zoned device, permitted to you, and not in use.')
    }
    try {
      const zones = info.readUInt32LE(INFO.zones)
      return await use({ descriptor, zones, zoneSize: readSize(info, INFO.zoneSize) })
    } finally {
      await this.#call('zbd_close', descriptor)
    }
  }

  #call(name: FunctionName, ...args: unknown[]): Promise<number> {
    const call = promisify(this.#library[name].async) as (...args: unknown[]) => Promise<number>
    return call(...args)
  }
}

function decodeZone(record: Buffer): ZoneReport {
  const state = CONDITIONS[record.readUInt32LE(ZONE.condition)] ?? 'offline'
  const capacity = readSize(record, ZONE.capacity)
  if (state === 'empty' || state === 'offline') return { state, capacity, written: 0 }
  if (state !== 'open' && state !== 'closed') return { state, capacity, written: capacity }
  const written = readSize(record, ZONE.writePointer) - readSize(record, ZONE.start)
  return { state, capacity, written }
}

function readSize(struct: Buffer, offset: number): number {
  return Number(struct.readBigUInt64LE(offset))
}

/** The errno stays behind on the thread that made the call, so the message lists the causes. */
function failure(action: string, remedy: string): StoreError {
  return new StoreError('LEVEL_IO_ERROR', `libzbd could not ${action}. ${remedy}`)
}
