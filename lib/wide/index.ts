export type * from './types.js'
export { WideTable } from './wide-table.js'
