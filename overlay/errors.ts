/** A fault that its user can mend. The message names the cause and the remedy, and needs no stack trace. */
export class SedaxError extends Error {
  override name = 'SedaxError'
}

/** A value, file or flag that cannot be accepted. */
export class InputError extends SedaxError {
  override name = 'InputError'
}

/** A request that is sound, but past one of the node's limits. */
export class LimitError extends SedaxError {
  override name = 'LimitError'
}

/** A request that is sound, but that the mesh's policy does not allow. */
export class DeniedError extends SedaxError {
  override name = 'DeniedError'
}

/** Guards what the code around it relies on. A failure is a bug in sedax. */
export function invariant(condition: unknown, claim: string): asserts condition {
  if (!condition) throw new Error(`Broken invariant: ${claim}`)
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
