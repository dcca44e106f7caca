// The entry point of the second process of the `processes` suite.

import { LOADS, type SecondOrder } from './suites/processes.js'
import { Trial } from './trial.js'

const trial = new Trial(JSON.parse(process.argv[2] as string))
// As the first process has filled the store.
for (let index = 0; index < trial.data.count; index++) trial.data.newValue(index)

process.on('disconnect', () => process.exit())
process.on('message', async (order: SecondOrder) => {
  if (order === 'open') await trial.open({ storeOptions: { shared: true } })
  process.send?.(order === 'open' ? 0 : await LOADS[order](trial, 2))
})
