// Tells a build which sources a system compiles, and where its libraries are.
//
//   configure.js sources [linux|darwin|win32]
//   configure.js libraries | defines
const { spawnSync } = require('node:child_process')
const { existsSync, readdirSync } = require('node:fs')
const { join } = require('node:path')

const PLATFORM_FOLDERS = {
  linux: ['posix', 'linux'],
  darwin: ['posix', 'macos', 'not_linux'],
  win32: ['windows', 'not_linux'],
}

function fail(message) {
  console.error(`\nzone-level cannot be built here. ${message}\n`)
  process.exit(1)
}

function sources(platform = process.platform) {
  const folders = PLATFORM_FOLDERS[platform]
  if (!folders) fail(`It runs on Linux, macOS and Windows, and this is ${platform}.`)
  return readdirSync(__dirname, { recursive: true })
    .map((path) => `native/${path.replaceAll('\\', '/')}`)
    .filter((path) => {
      const folder = /^native\/platform\/(\w+)\//.exec(path)?.[1]
      return path.endsWith('.cc') && (!folder || folders.includes(folder))
    })
    .sort()
}

/** Where the compiler finds a library on Linux. It prints the bare name if it does not. */
function askCompiler(name) {
  const command = `${process.env.CXX || 'c++'} -print-file-name=${name}`
  const { status, stdout } = spawnSync(command, { shell: true, encoding: 'utf8' })
  if (status !== 0) fail('There is no C++ compiler. Install g++ 12 or later, make and python3.')
  return stdout.trim() === name ? undefined : stdout.trim()
}

function findIn(folders, name) {
  return folders
    .map((folder) => folder && join(folder, name))
    .find((path) => path && existsSync(path))
}

function codecs() {
  const { HOMEBREW_PREFIX, VCPKG_ROOT, VCPKG_INSTALLATION_ROOT } = process.env
  const { found, remedy } = {
    linux: () => ({
      // By soname, which needs no -dev package.
      found: ['liblz4.so.1', 'libzstd.so.1'].map(askCompiler),
      remedy: '`apt-get install liblz4-1 libzstd1`, or `apk add lz4-libs zstd-libs`',
    }),
    darwin: () => ({
      found: ['lib/liblz4.a', 'lib/libzstd.a'].map((name) =>
        findIn([HOMEBREW_PREFIX, '/opt/homebrew', '/usr/local', '/opt/local'], name),
      ),
      remedy: '`brew install lz4 zstd`',
    }),
    win32: () => ({
      found: ['lz4.lib', 'zstd.lib'].map((name) =>
        findIn(
          [VCPKG_ROOT, VCPKG_INSTALLATION_ROOT],
          `installed/${process.arch}-windows-static/lib/${name}`,
        ),
      ),
      remedy:
        `\`vcpkg install lz4 zstd --triplet ${process.arch}-windows-static\`, and set VCPKG_ROOT. ` +
        'Visual Studio also needs its "C++ Clang tools for Windows"',
    }),
  }[process.platform]()
  if (found.includes(undefined)) fail(`It needs the LZ4 and Zstandard libraries: ${remedy}.`)
  return found
}

/** Without it, all I/O uses threads. */
const liburing = () => (process.platform === 'linux' ? askCompiler('liburing.a') : undefined)

const answers = {
  sources,
  libraries: () =>
    [...codecs(), liburing()].filter(Boolean).map((path) => `"${path.replaceAll('\\', '/')}"`),
  defines: () => (liburing() ? ['ZONE_LEVEL_IO_URING'] : []),
}
console.log(answers[process.argv[2]](process.argv[3]).join('\n'))
