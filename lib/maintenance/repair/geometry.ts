import { open, readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { createEmulator, findGeometry, ZONE_FILE } from '../../device/emulator-directory.js'
import { emulatorGeometry, MAX_ZONES } from '../../device/emulator-options.js'
import { kindOfLocation } from '../../device/location.js'
import { decodeSuperblock } from '../../engine/manifest/superblock.js'
import { codeOf } from '../../errors.js'
import type { Geometry } from '../../model/geometry.js'
import { roundUp } from '../../model/units.js'

/** Writes an emulator's geometry file anew if it is damaged. Its limits on open zones are lost. */
export async function mendGeometryFile(location: string): Promise<void> {
  if ((await kindOfLocation(location)) === 'kernel') return
  try {
    await findGeometry(location)
  } catch (error) {
    if (codeOf(error) !== 'LEVEL_CORRUPTION') throw error
    await createEmulator(location, await inferGeometry(location))
  }
}

async function inferGeometry(directory: string): Promise<Geometry> {
  const usual = emulatorGeometry({})
  const files = (await readdir(directory)).filter((name) => ZONE_FILE.test(name)).sort()
  let longest = usual.zoneSize
  for (const [index, name] of files.entries()) {
    const path = join(directory, name)
    longest = Math.max(longest, (await stat(path)).size)
    if (index > 1) continue
    const file = await open(path)
    const { buffer } = await file.read(Buffer.alloc(usual.blockSize)).finally(() => file.close())
    const stored = decodeSuperblock(buffer)?.geometry
    if (stored) return { ...usual, ...stored, growable: stored.zones === MAX_ZONES }
  }
  return emulatorGeometry({ zoneSize: roundUp(longest, usual.blockSize) })
}
