import { isIP } from 'node:net'
import { z } from 'zod'
import { kibibyte } from '../../overlay/runtime.js'
import type { Metric } from '../broker/settings.js'
import { isFilter } from '../broker/topics.js'
import { bytesOf, bytesPerSecondOf, millisecondsOf } from '../formats/units.js'
import { anyOrigin, originIn } from '../mqtt/web-origins.js'
import { splitAddress } from './listeners.js'
import { isInterfaceName, mostInList } from './settings-check.js'

const isHost = (text: string): boolean => isIP(text) !== 0 || /^(?![\d.]+$)[\w-]+(\.[\w-]+)*\.?$/.test(text)

export const host = text('an IP address or a host name, such as "0.0.0.0"', (value) =>
  isHost(value) ? value : undefined,
)
export const ipv4 = text('the IPv4 address of one interface, such as "10.0.0.7"', (value) =>
  isIP(value) === 4 && value !== '0.0.0.0' ? value : undefined,
)
export const httpUrl = text('a URL such as "http://127.0.0.1:7885"', (value) =>
  /^https?:/.test(value) && URL.canParse(value) ? value : undefined,
)
export const label = text('a name, such as "north"', (value) => value || undefined)
export const port = wholeNumber(0, 65_535)
export const address = text('a host with or without a port, such as "gateway-7.example.net:7883"', (value) => {
  const { host, port = 1 } = splitAddress(value)
  return isHost(host) && port >= 1 && port <= 65_535 ? value : undefined
})
export const origin = text(
  '"*" or the origin of a web page, without a path, such as "https://scada.example.net"',
  (value) => (value === anyOrigin ? value : originIn(value)),
)
export const duration = text('a duration above zero with its unit, such as "500ms", "10s", "12h" or "7d"', (value) =>
  atLeast(1, millisecondsOf(value)),
)
export const size = text('a size of at least 1KiB with its unit, such as "256MiB" or "4GB"', (value) =>
  atLeast(kibibyte, bytesOf(value)),
)
export const path = z
  .string({ error: 'the path of a file' })
  .min(1, { error: 'the path of a file' })
  .describe('the path of a file')
/** Nothing needs no unit. */
export const sizeOrZero = z
  .preprocess(
    (value) => (value === 0 || value === '0' ? '0B' : value),
    text('0 or a size with its unit, such as "8MiB"', bytesOf),
  )
  .describe('0 or a size with its unit')
export const sizePerSecond = text('a size a second of at least 1KiB, such as "4MiB" or "4MiB/s"', (value) =>
  atLeast(kibibyte, bytesPerSecondOf(value)),
)
export const interfaceName = text('the name of a network interface, such as "wlan0"', (value) =>
  isInterfaceName(value) ? value : undefined,
)
/** Taken to the letter, since any character may be part of a topic. */
export const filter = z
  .custom<string>(isFilter, { error: 'a topic filter, such as "feeder/+/voltage" or "feeder/#"' })
  .describe('a topic filter')
export const truth = z
  .preprocess(
    (value) => (value === 'true' || value === 'false' ? value === 'true' : value),
    z.boolean({ error: 'true or false' }),
  )
  .describe('true or false')

export const capacities: Readonly<Record<Metric, z.ZodType<number>>> = {
  bytes: size,
  messages: numberThat('a number of messages a second above zero, such as 5000', (value) => value > 0),
  throughput: sizePerSecond,
}

/** `range` completes "a size". */
export function sizeWithin(least: number, most: number, range: string): z.ZodType<number> {
  return text(`a size ${range}, with its unit`, (value) => {
    const bytes = atLeast(least, bytesOf(value))
    return bytes !== undefined && bytes <= most ? bytes : undefined
  })
}

/** One value alone needs no brackets. */
export function listOf<Value>(item: z.ZodType<Value>): z.ZodType<Value[]> {
  return z
    .preprocess(
      (value) => (Array.isArray(value) ? (value as unknown[]) : [value]),
      z.array(item).max(mostInList, { error: `a list of at most ${mostInList}` }),
    )
    .describe(`a list, each ${item.description ?? ''}`)
}

export function oneOf<Name extends string>(names: readonly Name[]): z.ZodType<Name> {
  return text(`one of ${names.join(', ')}`, (value) => names.find((name) => name === value.toLowerCase()))
}

export function wholeNumber(least: number, most: number): z.ZodType<number> {
  return numberThat(`a whole number from ${least} to ${most}`, (n) => Number.isInteger(n) && n >= least && n <= most)
}

/** Text that `read` makes a value of. `expected` completes "must be". */
function text<Value>(expected: string, read: (text: string) => Value | undefined): z.ZodType<Value> {
  return z
    .string({ error: expected })
    .transform((input, context) => {
      const value = read(input.normalize('NFKC').trim())
      if (value === undefined) context.issues.push({ code: 'custom', message: expected, input })
      return value ?? z.NEVER
    })
    .describe(expected)
}

/** Also in quotes, as templates tend to write it. */
function numberThat(error: string, fits: (value: number) => boolean): z.ZodType<number> {
  const unquoted = (value: unknown): unknown =>
    typeof value === 'string' && /^\s*\d+(\.\d+)?\s*$/.test(value) ? Number(value) : value
  return z.preprocess(unquoted, z.number({ error }).refine(fits, { error })).describe(error)
}

function atLeast(least: number, value: number | undefined): number | undefined {
  return value !== undefined && value >= least ? value : undefined
}
