import type { Change, ChangeOperation } from '../../level/watch.js'
import { defineCommand } from '../command.js'
import { fieldAsJson } from '../entries.js'
import { parseCount, parsePositiveCount } from '../numbers.js'
import { note, write } from '../output.js'
import { addBoundOptions, type BoundFlags, boundsOf } from '../range-flags.js'
import { addLocationOptions, readStore, type StoreFlags, storeArgument } from '../store.js'

interface Flags extends StoreFlags, BoundFlags {
  after?: number
  limit?: number
}

export const watch = defineCommand('watch', {
  summary: 'Print each batch that is written, as a line of JSON, until Ctrl-C',
  details: 'Keys and values are written as export writes them.',
  examples: ['./data --prefix user:', './data --after 1500 --limit 10'],
})
  .addArgument(storeArgument())
  .option('--after <sequence>', "resume, as far back as the store's watchHistory goes", parseCount)
  .option('--limit <count>', 'end after this many batches', parsePositiveCount)
  .action((location: string, flags: Flags) => {
    const options = { ...boundsOf(flags), after: flags.after }
    return readStore(location, flags, async (db) => {
      const changes = db.watch(options)
      note(`Watching ${location}`)
      let left = flags.limit ?? Infinity
      for await (const change of changes) {
        await write(`${changeAsJson(change)}\n`)
        if (--left === 0) break
      }
    })
  })

addBoundOptions(addLocationOptions(watch)).optionsGroup('Options:')

function changeAsJson({ sequence, operations }: Change<Buffer, Buffer>): string {
  return `{"sequence":${sequence},"operations":[${operations.map(operationAsJson).join()}]}`
}

function operationAsJson(operation: ChangeOperation<Buffer, Buffer>): string {
  const fields = Object.entries(operation).map(([name, value]) =>
    Buffer.isBuffer(value) ? fieldAsJson(name, value) : `"${name}":${JSON.stringify(value)}`,
  )
  return `{${fields.join()}}`
}
