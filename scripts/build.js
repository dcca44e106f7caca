// Installs what is missing, then builds the addon and the TypeScript. Each step redoes only what
// has changed, so every script that needs a build can start with this one.
import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))

function run(title, command, args) {
  const { status, error, stdout, stderr } = spawnSync(command, args, { encoding: 'utf8' })
  if (status === 0) return
  console.error(`${stdout ?? ''}${stderr ?? ''}\nCould not ${title}. ${error?.message ?? ''}`)
  process.exit(1)
}

const read = (path) => (existsSync(path) ? readFileSync(path, 'utf8') : '')
const gyp = (title, ...args) => run(title, 'npx', ['node-gyp', '--loglevel=error', ...args])

const { dependencies, devDependencies } = JSON.parse(read('package.json'))
const packages = Object.keys({ ...dependencies, ...devDependencies })
if (!packages.every((name) => existsSync(`node_modules/${name}`))) {
  console.error('Installing packages')
  run('install the packages', 'npm', ['ci', '--ignore-scripts', '--include=dev'])
}

// The makefiles list the sources, so they go stale when one is added.
const CONFIGURED = 'build/configured-from'
const sources = readdirSync('native', { recursive: true }).filter((name) => name.endsWith('.cc'))
const configuration = [read('binding.gyp'), ...sources.sort()].join('\n')
if (read(CONFIGURED) !== configuration) {
  console.error('Compiling the addon, which takes a minute or two the first time')
  gyp('configure the addon', 'configure')
  writeFileSync(CONFIGURED, configuration)
}
gyp('compile the addon', 'build', '--jobs=max')
run('compile the TypeScript', 'npx', ['tsc'])
