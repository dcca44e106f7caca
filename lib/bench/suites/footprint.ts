import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { checkEmulatorOptions, emulatorGeometry } from '../../device/emulator-options.js'
import { emptyZone, ZoneMap } from '../../engine/zones/zone-map.js'
import { IoGovernor } from '../../level/io-governor.js'
import { ZoneLevel } from '../../level/zone-level.js'
import { KiB, MiB } from '../../model/units.js'
import { compensated } from '../../policy/cleaning/compensated.js'
import { streams } from '../../policy/placement/streams.js'
import { shuffled } from '../../sim/distributions.js'
import { median } from '../median.js'
import type { Trial } from '../trial.js'
import { anonymousMemory, threadCount } from '../usage.js'

const IDLE_STORES = 200

/** What stores cost before they do anything: many small ones, and one with many zones. */
export async function footprint(trial: Trial): Promise<void> {
  const { location, storeOptions } = trial.options
  await mkdir(location)
  const open = async (name: string, options: object): Promise<[ZoneLevel, number, number]> => {
    const [start, memory] = [performance.now(), anonymousMemory()]
    const db = new ZoneLevel(join(location, name), { ...options, ...storeOptions })
    await db.open()
    return [db, performance.now() - start, (anonymousMemory() - memory) / MiB]
  }

  const governor = new IoGovernor({ iops: 16_000, cacheSize: 64 * MiB })
  const [memory, threads] = [anonymousMemory(), threadCount()]
  const idle: ZoneLevel[] = []
  for (let number = 0; number < IDLE_STORES; number++) {
    const [db] = await open(`idle-${number}`, { governor })
    await db.put('key', 'value')
    idle.push(db)
  }
  trial.record('memory per idle store', (anonymousMemory() - memory) / IDLE_STORES / MiB, 'MiB')
  trial.record(`threads for ${IDLE_STORES} idle stores`, threadCount() - threads, 'count')
  for (const db of idle) await db.close()
  const [small, smallMs] = await open('idle-0', {})
  trial.record('open a small store', smallMs, 'ms')
  await small.close()

  for (const zones of [10_000, 100_000]) {
    const placing: number[] = []
    const options = {
      emulator: { zones, zoneSize: 64 * KiB },
      compression: false,
      valueSeparation: false,
      placement: { place: timed(streams.place, placing) },
    }
    // Tables on a hundredth of the zones.
    const [db] = await open(`${zones}`, { ...options, writeBufferSize: 4 * MiB })
    const [keys, value] = [zones / 20, 'v'.repeat(13_000)]
    const pick = shuffled(keys, 1)
    for (let count = 0; count < keys; count++) await db.put(String(pick()), value)
    await db.flush()
    await db.settle()
    await db.close()
    const [reopened, ms, grown] = await open(`${zones}`, options)
    await reopened.close()
    const suffix = `, ${zones.toLocaleString('en')} zones`
    trial.record(`open${suffix}`, ms, 'ms')
    trial.record(`memory to open${suffix}`, Math.max(0, grown), 'MiB')
    trial.record(`place a table${suffix}`, median(placing), 'ms')
    trial.record(`pick a zone to clean${suffix}`, timeToPickVictim(zones), 'ms')
  }
}

/** The worst case, in which every zone is full and partly dead. */
function timeToPickVictim(count: number): number {
  const pick = shuffled(count, 1)
  const map = new ZoneMap(
    emulatorGeometry(checkEmulatorOptions({ zones: count, zoneSize: MiB })),
    Array.from({ length: count }, (_, id) => ({
      ...emptyZone(id, MiB),
      state: 'full',
      use: 'tables',
      written: MiB,
      liveBytes: 1 + Math.floor((pick() * (MiB - 1)) / count),
    })),
  )
  const times: number[] = []
  const pickVictim = timed(() => compensated.pickVictim({ zones: map.reclaimable } as never), times)
  while (times.length < 101) pickVictim(undefined)
  return median(times)
}

function timed<Context, Answer>(
  decide: (context: Context) => Answer,
  times: number[],
): typeof decide {
  return (context) => {
    const start = performance.now()
    const answer = decide(context)
    times.push(performance.now() - start)
    return answer
  }
}
