import { test } from 'vitest'
import { temporaryFolder } from '../support/stores.js'
import { FILE_CHECKS } from './file-checks.js'

for (const [name, check] of Object.entries(FILE_CHECKS)) test(name, () => check(temporaryFolder()))
