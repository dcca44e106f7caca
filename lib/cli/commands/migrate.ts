import { defineCommand } from '../command.js'
import { catchInterrupt } from '../failure.js'
import { type MigrateOptions, migrate } from '../migrate/migrate.js'
import { note, print, printJson } from '../output.js'
import { Progress } from '../progress.js'
import { addGeometryOptions } from '../store.js'
import { formatDuration, plural } from '../text.js'

export const migrateCommand = defineCommand('migrate', {
  summary: 'Turn a LevelDB into a store at the same path, and keep the LevelDB beside it',
  details:
    'Run it in your project, whose classic-level it uses, while nothing has the LevelDB open. It verifies every entry before it swaps. If it is interrupted, run it again.',
  examples: ['./data', '/mnt/data --keep-at /mnt/backups/leveldb'],
})
  .argument('<directory>', 'that holds the LevelDB')
  .option('--keep-at <directory>', 'where the LevelDB goes (default: <directory>.leveldb)')
  .option('--json', 'print the result as JSON')
  .action(async (location: string, flags: MigrateOptions & { json?: true }) => {
    const progress = new Progress('Copying', { unit: 'entries' })
    const result = await migrate(location, flags, {
      signal: catchInterrupt(),
      onProgress: (entries) => progress.update(entries),
      onNote(text) {
        progress.clear()
        note(text)
      },
    }).finally(() => progress.clear())
    if (flags.json) return printJson({ migrated: result !== undefined, ...result })
    if (!result) return print(`${location} is a zone-level store already.`)
    const entries = plural(result.entries, 'entry', 'entries')
    print(`Migrated and verified ${entries} in ${formatDuration(progress.seconds)}.`)
    print(`The LevelDB is kept at ${result.keptAt}. Delete it when you no longer need it.`)
  })
addGeometryOptions(migrateCommand)
