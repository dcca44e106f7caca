// Runs abstract-level's own test suite, in the folder given, and prints TAP.
import { join } from 'node:path'
import suite from 'abstract-level/test/index.js'
import test from 'tape'
import { ZoneLevel } from '../../dist/index.js'

let stores = 0
suite({ test, factory: (options) => new ZoneLevel(join(process.argv[2], `${stores++}`), options) })
