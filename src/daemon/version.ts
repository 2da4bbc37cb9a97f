import { createRequire } from 'node:module'

/** Of this package. Its `exports` let it name itself, from the source and from the build alike. */
export const { version, description } = createRequire(import.meta.url)('sedax/package.json') as {
  readonly version: string
  readonly description: string
}
