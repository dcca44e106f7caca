import { CommanderError } from 'commander'
import { codeOf } from '../errors.js'
import { messageForCommand } from './library-errors.js'
import { note, printableLines } from './output.js'

export const EXIT = { failure: 1, usage: 2, interrupted: 130 } as const

/** Ends a command with a message that names the cause and the remedy, and no stack trace. */
export class CommandError extends Error {
  readonly exitCode: number

  constructor(message: string, exitCode: number = EXIT.failure) {
    super(message)
    this.exitCode = exitCode
  }
}

/** For options that are each valid, but make no sense together. */
export function usageError(message: string): CommandError {
  return new CommandError(message, EXIT.usage)
}

/**
 * From now on, Ctrl-C or SIGTERM aborts the signal instead of ending the process, so that the command
 * can stop at a good place. A second one ends the process, which a store survives too.
 */
export function catchInterrupt(): AbortSignal {
  const controller = new AbortController()
  const interrupt = (): void => {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt)
    controller.abort(new CommandError('Interrupted.', EXIT.interrupted))
  }
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt)
  return controller.signal
}

/** Tells the user what went wrong, and returns the exit code. Only our own bugs show a stack. */
export function reportFailure(thrown: unknown): number {
  // Commander has printed its message, or the help, already.
  if (thrown instanceof CommanderError) return thrown.exitCode === 0 ? 0 : EXIT.usage
  const error = causeOfFailedOpening(thrown)
  const isExpected = error instanceof CommandError || codeOf(error) !== undefined
  const text =
    isExpected || !(error instanceof Error) ? messageForCommand(error) : String(error.stack)
  for (const line of printableLines(`error: ${text}`).split('\n')) note(line)
  return error instanceof CommandError ? error.exitCode : EXIT.failure
}

/** abstract-level wraps the reason why a database did not open in an error that says only that. */
export function causeOfFailedOpening(error: unknown): unknown {
  return codeOf(error) === 'LEVEL_DATABASE_NOT_OPEN' ? ((error as Error).cause ?? error) : error
}
