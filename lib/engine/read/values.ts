/** A Buffer or a string as the encoding wants it, or `true` where only presence was asked for. */
export type Value = Buffer | string | true
export type ValueForm = 'bytes' | 'utf8' | 'presence'

/** Part of a buffer that will never change, which the result may share. */
export function valueIn(buffer: Buffer, start: number, end: number, form: ValueForm): Value {
  if (form === 'bytes') return buffer.subarray(start, end)
  return form === 'utf8' ? buffer.toString(undefined, start, end) : true
}

export function wordAt(buffer: Buffer, at: number): number {
  return (
    (buffer[at] as number) |
    ((buffer[at + 1] as number) << 8) |
    ((buffer[at + 2] as number) << 16) |
    ((buffer[at + 3] as number) << 24)
  )
}
