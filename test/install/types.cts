import zoneLevel = require('zone-level')

export const value: Promise<string | undefined> = new zoneLevel.ZoneLevel('data').get('key')
