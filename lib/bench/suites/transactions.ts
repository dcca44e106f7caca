import { shuffled } from '../../sim/distributions.js'
import type { Trial } from '../trial.js'

/** Read, modify and write one key. No two transactions under way have the same. */
export async function transactions(trial: Trial): Promise<void> {
  const { data } = trial
  const distinct = shuffled(data.count, trial.newSeed())
  const updates = async (): Promise<number> => {
    for (let done = 0; done < 16; done++) {
      const index = distinct()
      const [before, after] = [data.value(index), data.newValue(index)]
      await trial.db.update?.(data.key(index), (found) => {
        data.check(index, found, before)
        return after
      })
    }
    return 16
  }
  await trial.open({ isAlone: true })
  await trial.write(data.count, distinct)
  await trial.settle()
  await trial.time('transaction, one at a time', updates)
  await trial.open()
  await trial.settle()
  await trial.time('transaction, 64 in flight', updates, 64)
}
