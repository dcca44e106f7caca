import type { EmulatorOptions } from '../device/device.js'
import type { WantedSizes } from '../model/sizes.js'
import type { Policies } from '../policy/policies.js'
import type { TableFormat } from './native-backend.js'

/** The options of one opening, checked and with their defaults. */
export interface Settings {
  readonly createIfMissing: boolean
  readonly errorIfExists: boolean
  readonly readOnly: boolean
  readonly emulator: EmulatorOptions
  readonly maxOpenFiles: number
  readonly cacheSize: number
  readonly syncInterval: number
  readonly sizes: WantedSizes
  readonly format: TableFormat
  readonly policies: Policies
}
