// Preloaded into the command. It ends the process, as a crash would, before the change to a directory
// that STOP_AT_STEP counts to, or before the first one whose call matches STOP_AT_CALL.
const files = require('node:fs/promises')
const { syncBuiltinESMExports } = require('node:module')

const { STOP_AT_STEP, STOP_AT_CALL, WITHOUT_LINKS } = process.env
let step = 0
for (const name of ['mkdir', 'rename', 'link', 'copyFile', 'unlink', 'rm']) {
  const original = files[name]
  files[name] = async (...args) => {
    if (name === 'link' && WITHOUT_LINKS) throw Object.assign(new Error(), { code: 'EXDEV' })
    const isNamed = STOP_AT_CALL && new RegExp(STOP_AT_CALL).test(`${name} ${args[0]}`)
    if (++step === Number(STOP_AT_STEP) || isNamed) process.kill(process.pid, 'SIGKILL')
    return original(...args)
  }
}
syncBuiltinESMExports()
