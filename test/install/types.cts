import zoneLevel = require('zone-level')

export const value: Promise<string | undefined> = new zoneLevel.ZoneLevel('data').get('key')

import wide = require('zone-level/wide')

export const table = wide.WideTable.open(new zoneLevel.ZoneLevel('data'), 'table')
