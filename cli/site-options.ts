import { type Command, InvalidArgumentError, Option } from 'commander'
import { InputError } from '../overlay/errors.js'
import type { Site, SiteOptions } from '../src/formats/sites.js'
import { warnOf } from './output.js'

/** What the flags of {@link addSiteOptions} parse to. */
export type SiteFlags = SiteOptions

const characterNames = new Map([
  ['tab', '\t'],
  ['\\t', '\t'],
  ['space', ' '],
  ['comma', ','],
  ['semicolon', ';'],
])

export function addDialectOptions(command: Command): Command {
  return command
    .option('--encoding <name>', "the file's encoding, such as windows-1250 (default: detected)")
    .option('--separator <character>', 'its separator: a character, tab or space (default: detected)', parseCharacter)
    .option('--quote <character>', 'its quote character (default: detected)', parseCharacter)
}

export function decimalOption(): Option {
  return new Option('--decimal <mark>', 'the decimal mark (default: detected)').choices(['.', ','])
}

/** Adds the flags that settle what a site file leaves open. */
export function addSiteOptions(command: Command): Command {
  return addDialectOptions(command)
    .option('--name-column <column>', 'the heading or number of the column of names')
    .option('--latitude-column <column>', 'the heading or number of the column of latitudes')
    .option('--longitude-column <column>', 'the heading or number of the column of longitudes')
    .option('--swap-axes', 'read its latitudes as longitudes, and the reverse')
}

/** The first `limit` valid sites of a file. Warnings go to standard error. */
export async function loadSites(path: string, flags: SiteFlags & { limit?: number }): Promise<Site[]> {
  const { limit } = flags
  if (limit !== undefined && !(Number.isInteger(limit) && limit >= 1)) {
    throw new InputError(`--limit takes a whole number of at least 1, but this is ${limit}.`)
  }
  const { readSites } = await import('../src/formats/sites.js')
  return warnOf(await readSites(path, flags)).sites.slice(0, limit)
}

export function parseCharacter(value: string): string {
  const character = characterNames.get(value.toLowerCase()) ?? value
  if (!/^[^\r\n]$/.test(character)) throw new InvalidArgumentError('Give one character, or tab or space.')
  return character
}
