import { atOnce } from '../../concurrency/steps.js'
import { TaskGroup } from '../../concurrency/task-group.js'
import { unpackReports } from '../../device/native-device.js'
import { DeviceBackend } from '../../engine/background/device-backend.js'
import type { Stored } from '../../engine/manifest/replay.js'
import { surveyZones } from '../../engine/manifest/survey.js'
import { VersionSet } from '../../engine/manifest/version-set.js'
import type { DeviceSet } from '../../engine/mount/device-set.js'
import { ZoneManager } from '../../engine/zones/zone-manager.js'
import { ZoneMap } from '../../engine/zones/zone-map.js'
import { deriveSizes, type Sizes, type WantedSizes } from '../../model/sizes.js'
import { copyOf } from './versions.js'

/** An engine's model of one version of the store. A follower makes it only when it is asked. */
export interface Survey {
  readonly versions: VersionSet
  readonly zones: ZoneManager
  readonly sizes: Sizes
}

export interface SurveyParts {
  readonly devices: DeviceSet
  readonly manifestZones: readonly number[]
  readonly sizes: WantedSizes
  /** As in `Attached`. */
  readonly diskSizes: ReadonlyMap<number, number>
}

/** Throws if the owner has since reset a zone that `stored` uses. */
export function surveyOf(stored: Stored, parts: SurveyParts): Survey {
  const { devices, manifestZones, diskSizes } = parts
  const home = { number: 0, device: devices.home, metadataZones: manifestZones }
  const tiers = devices.tiers.filter(({ uuid }) => stored.tiers.some((tier) => tier.uuid === uuid))
  const maps = [home, ...tiers].map(({ number, device, metadataZones }) => {
    const reports = unpackReports(device.native.reportSync())
    const zones = atOnce(surveyZones({ number, device, reports, metadataZones }, stored))
    const map = new ZoneMap(device.geometry, zones, number)
    map.diskSize = diskSizes.get(number) ?? Infinity
    return map
  })
  const versions = atOnce(new VersionSet(maps).load(copyOf(stored)))
  const sizes = deriveSizes(devices.home.geometry, (maps[0] as ZoneMap).rawCapacity, parts.sizes)
  const zones = new ZoneManager({
    ...{ maps, sizes, versions, commands: new DeviceBackend(devices), tasks: new TaskGroup() },
    manifestZones: new Set(manifestZones).size - 1,
  })
  return { versions, zones, sizes }
}
