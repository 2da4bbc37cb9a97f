import { existsSync } from 'node:fs'
import { resolve } from 'node:path'

/** The path of a public data set. CONTRIBUTING.md lists them. */
export function dataFile(name: string): string {
  const path = resolve(process.env.SEDAX_DATA ?? resolve(import.meta.dirname, '../../../shared/data'), name)
  if (!existsSync(path)) throw new Error(`${path} is missing. Set SEDAX_DATA to the folder of the data sets.`)
  return path
}
