import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { reportOf } from '../support/sandbox.js'
import { temporaryFolder } from '../support/stores.js'

const OPEN_URL = new URL('../../dist/device/open.js', import.meta.url).href

/** Makes every disk look like a virtiofs with 96 MiB free. */
const VIRTIOFS = `
  #define _GNU_SOURCE
  #include <sys/statvfs.h>
  #define ANSWER(type) { \\
    *out = (struct type){.f_bsize = 1 << 20, .f_frsize = 4096, .f_blocks = 50000, .f_bavail = 24576}; \\
    return 0; }
  int statvfs(const char* path, struct statvfs* out) ANSWER(statvfs)
  int fstatvfs(int file, struct statvfs* out) ANSWER(statvfs)
  int statvfs64(const char* path, struct statvfs64* out) ANSWER(statvfs64)
  int fstatvfs64(int file, struct statvfs64* out) ANSWER(statvfs64)`

test('free disk is counted in fragments, not in the best size for a transfer', async () => {
  const library = join(temporaryFolder(), 'virtiofs.so')
  execFileSync('cc', ['-xc', '-shared', '-fPIC', '-o', library, '-'], { input: VIRTIOFS })
  const sizes = await reportOf(
    ['env', `LD_PRELOAD=${library}`],
    `import { openDevice } from '${OPEN_URL}'
    const device = await openDevice('new/store', { createIfMissing: true, maxOpenFiles: 1, checkGeometry() {} })
    report({ free: await device.freeDisk(), zone: device.geometry.zoneSize })`,
  )
  expect(sizes).toEqual({ free: 96 * 2 ** 20, zone: 2 ** 20 })
})
