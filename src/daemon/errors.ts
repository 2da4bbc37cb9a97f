import { SedaxError } from '../../overlay/errors.js'

/** A new node was refused by the mesh, or reached none of the peers in its invitation. */
export class JoinError extends SedaxError {
  override name = 'JoinError'
}

/** The node stopped before it could finish a request. A message whose `publish` fails so may or may not be stored. */
export class StoppedError extends SedaxError {
  override name = 'StoppedError'
}

/** The system's name for an error, such as `ENOENT`, from the error itself or from what caused it. */
export function codeOf(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined
  return 'code' in error && typeof error.code === 'string' ? error.code : codeOf(error.cause)
}
