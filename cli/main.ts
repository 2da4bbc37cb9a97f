#!/usr/bin/env node
import { SedaxError } from '../overlay/errors.js'
import { printable } from './output.js'
import { programFor } from './program.js'

// A reader that leaves early, as `head` does, is no failure. Any other loss of the output is.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') process.exitCode = 1
})
process.stderr.on('error', () => undefined)

try {
  await (await programFor(process.argv[2])).parseAsync()
} catch (error) {
  if (!(error instanceof SedaxError)) throw error
  process.stderr.write(`error: ${printable(error.message)}\n`)
  process.exitCode = 'exitCode' in error && typeof error.exitCode === 'number' ? error.exitCode : 1
}
