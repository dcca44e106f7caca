// The benchmarks' peers are dev dependencies. On Node 20, npm leaves out the binary of rocksdb-js,
// which works there all the same. It is for one platform, so it cannot be a dependency of ours.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'

const PACKAGE = '@harperfast/rocksdb-js'
const binary = `${PACKAGE}-linux-${process.arch}-glibc`
if (!existsSync(`node_modules/${binary}`)) {
  const { version } = JSON.parse(readFileSync(`node_modules/${PACKAGE}/package.json`, 'utf8'))
  const flags = ['--no-save', '--ignore-scripts', '--loglevel=error']
  const { status } = spawnSync('npm', ['install', ...flags, `${binary}@${version}`], {
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  process.exitCode = status ?? 1
}
