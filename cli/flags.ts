import { type Command, InvalidArgumentError, Option } from 'commander'
import type { Box, Position } from '../overlay/plane.js'
import type { Level } from '../src/broker/settings.js'
import type { MeshListenerOptions } from '../src/daemon/options.js'

export interface JsonFlag {
  readonly json?: boolean
}

export interface MeshFlags {
  readonly meshHost?: string
  readonly meshPort?: number
  readonly advertise?: string[]
}

export function jsonOption(): Option {
  return new Option('--json', 'print one line of JSON')
}

export function atOption(whose: string): Option {
  return new Option('--at <lat,lon>', `where ${whose} stands, in degrees`)
    .argParser(parsePosition)
    .makeOptionMandatory()
}

export function levelOption(): Option {
  const help = 'copies of each topic: 1 one, 2 two, 3 two that are restored after each failure (default: 3)'
  return new Option('--level <1|2|3>', help).argParser((text) => wholeNumber(1, 3)(text) as Level)
}

export function addMeshOptions(command: Command): Command {
  return command
    .option('--mesh-host <host>', 'the address on which to accept other nodes (default: 0.0.0.0)')
    .option('--mesh-port <port>', 'its port, or 0 for a free one (default: 7883)', parsePort)
    .option(
      '--advertise <host[:port]>',
      'where other nodes dial this one; may be repeated (default: what it binds)',
      repeated,
    )
}

export function meshOptions({ meshHost, meshPort, advertise }: MeshFlags): MeshListenerOptions {
  return { host: meshHost, port: meshPort, advertise }
}

export function examples(...commands: string[]): string {
  return `\nExample${commands.length > 1 ? 's' : ''}:\n${commands.map((command) => `  ${command}`).join('\n')}`
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

export function wholeNumber(least: number, most = Infinity): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text.trim()) ? Number(text) : NaN
    if (value >= least && value <= most) return value
    throw new InvalidArgumentError(
      `Give a whole number ${most === Infinity ? `of at least ${least}` : `from ${least} to ${most}`}.`,
    )
  }
}

export const parsePort = wholeNumber(0, 65_535)

function parsePosition(text: string): Position {
  const [latitude, longitude, ...rest] = degrees(text)
  if (latitude !== undefined && longitude !== undefined && rest.length === 0) return { latitude, longitude }
  throw new InvalidArgumentError('Give LAT,LON in degrees with decimal points, such as 52.52,13.40 or -33.87,151.21.')
}

export function parseBox(text: string): Box {
  const [south, west, north, east, ...rest] = degrees(text)
  if (south !== undefined && west !== undefined && north !== undefined && east !== undefined && rest.length === 0) {
    return { south, west, north, east }
  }
  throw new InvalidArgumentError('Give SOUTH,WEST,NORTH,EAST in degrees with decimal points, such as 47,5.5,55.5,15.5.')
}

/** Empty unless every part is a number. Maps and encyclopedias write the minus as U+2212. */
function degrees(text: string): number[] {
  const parts = text
    .replaceAll('\u2212', '-')
    .trim()
    .split(/\s*,\s*|\s+/)
  return parts.every((part) => /^[+-]?(\d+\.?\d*|\.\d+)$/.test(part)) ? parts.map(Number) : []
}
