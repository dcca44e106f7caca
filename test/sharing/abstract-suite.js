// Runs abstract-level's own test suite through followers, in the folder given, and prints TAP.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import suite from 'abstract-level/test/index.js'
import test from 'tape'
import { ZoneLevel } from '../../dist/index.js'
import { isFollower } from '../support/sharing.js'

/** Opens an owner before itself, and closes that after itself. */
class FollowingLevel extends ZoneLevel {
  #owner

  async _open(options) {
    const { createIfMissing, errorIfExists } = options
    this.#owner = new ZoneLevel(this.location, { createIfMissing, errorIfExists, shared: true })
    await this.#owner.open().catch((error) => Promise.reject(error.cause))
    await super._open({ ...options, errorIfExists: false, shared: true })
    this.once('open', () => assert(isFollower(this)))
  }

  async _close() {
    await super._close()
    await this.#owner.close()
  }
}

let stores = 0
const factory = (options) => new FollowingLevel(join(process.argv[2], `${stores++}`), options)
suite({ test, factory })
