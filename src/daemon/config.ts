import { isIP } from 'node:net'
import { parse, TomlError } from 'smol-toml'
import { z } from 'zod'
import { InputError } from '../../overlay/errors.js'
import { kibibyte, second } from '../../overlay/runtime.js'
import { type BrokerSettings, defaultSettings } from '../broker/settings.js'
import { readText } from '../formats/text.js'
import { type ListenerChoices, splitAddress } from './listeners.js'
import { logLevels } from './log.js'
import { bytesOf, millisecondsOf } from './quantities.js'
import { likeliest } from './spelling.js'

const isHost = (text: string): boolean => isIP(text) !== 0 || /^(?![\d.]+$)[\w-]+(\.[\w-]+)*\.?$/.test(text)

const host = text('an IP address or a host name, such as "0.0.0.0"', (value) => (isHost(value) ? value : undefined))
const port = wholeNumber(0, 65_535)
const address = text('a host with or without a port, such as "gateway-7.example.net:7883"', (value) => {
  const { host, port = 1 } = splitAddress(value)
  return isHost(host) && port >= 1 && port <= 65_535 ? value : undefined
})
const duration = text('a duration above zero with its unit, such as "500ms", "10s", "12h" or "7d"', (value) =>
  atLeast(1, millisecondsOf(value)),
)
const size = text('a size of at least 1KiB with its unit, such as "256MiB" or "4GB"', (value) =>
  atLeast(kibibyte, bytesOf(value)),
)

const sections = {
  mesh: {
    /** The address on which other nodes are accepted. Only members of the mesh get past the handshake. */
    host: host.optional(),
    port: port.optional(),
    /** Where other nodes dial this one, when that is not what it binds, as behind NAT. */
    advertise: z
      .preprocess((value) => (Array.isArray(value) ? (value as unknown[]) : [value]), z.array(address))
      .optional(),
    /** How long a new node tries the peers in its invitation before it gives up. */
    join_timeout: duration.default(20 * second),
  },
  mqtt: {
    /** Whoever reaches this address may publish and subscribe. */
    host: host.optional(),
    port: port.optional(),
    /** Further clients are refused. */
    max_connections: wholeNumber(1, 1_000_000).default(10_000),
  },
  http: {
    /** Serves the health checks to anyone, and the admin API to whoever has the token. */
    host: host.optional(),
    port: port.optional(),
  },
  retention: {
    /** A message expires once its holders have seen this much time pass. */
    age: duration.default(defaultSettings.retentionMs),
    /** A topic that outgrows this loses its oldest messages. */
    topic_size: size.default(defaultSettings.topicBytes),
    /** A node that outgrows this loses the oldest messages of its largest topics. */
    node_size: size.default(defaultSettings.nodeBytes),
  },
  delivery: {
    /** With 2, a lone gateway withholds acknowledgements instead of giving them for its one copy. */
    minimum_copies: wholeNumber(1, 2).default(defaultSettings.minimumCopies),
    /** How long a subscription waits for a message that no node in reach holds, before it goes on without. */
    gap_wait: duration.default(defaultSettings.gapWaitMs),
    /** How much may wait for acknowledgement before this gateway's publishers are held back. */
    outbox_size: size.default(defaultSettings.outboxBytes),
  },
  log: {
    /** The least severe kind of event that is logged. */
    level: text(`one of ${logLevels.join(', ')}`, (value) =>
      logLevels.find((level) => level === value.toLowerCase()),
    ).default('info'),
  },
}

const section = { error: 'a section' }
const schema = z.strictObject({
  mesh: z.strictObject(sections.mesh, section).prefault({}),
  mqtt: z.strictObject(sections.mqtt, section).prefault({}),
  http: z.strictObject(sections.http, section).prefault({}),
  retention: z.strictObject(sections.retention, section).prefault({}),
  delivery: z.strictObject(sections.delivery, section).prefault({}),
  log: z.strictObject(sections.log, section).prefault({}),
})

export type Config = z.output<typeof schema>

export const defaultConfig: Config = schema.parse({})

export async function readConfig(path: string): Promise<Config> {
  // Text pasted from a web page brings no-break spaces, which no setting has a use for.
  const source = (await readText(path)).normalize('NFKC')
  try {
    return check(parse(source), `In ${path}, `)
  } catch (error) {
    if (!(error instanceof TomlError)) throw error
    const [cause = ''] = error.message.replace('Invalid TOML document: ', '').split('\n')
    throw new InputError(
      `Line ${error.line} of ${path} is not valid TOML (${cause}). ` +
        'Write each setting once, as in port = 1883 or age = "7d", with text in straight quotes.',
    )
  }
}

/** Holds flags and a program's options to the rules of the file. */
export function checkListeners({ mesh, mqtt, http }: ListenerChoices): ListenerChoices {
  check({ mesh, mqtt, http }, 'The option ')
  return { mesh, mqtt, http }
}

export function brokerSettings(
  { retention, delivery }: Config,
  overrides: Partial<BrokerSettings> = {},
): BrokerSettings {
  const setting = (
    key: 'retentionMs' | 'topicBytes' | 'nodeBytes' | 'minimumCopies' | 'gapWaitMs' | 'outboxBytes',
    configured: number,
    most = Infinity,
  ): number => {
    const value = overrides[key] ?? configured
    if (value >= 1 && value <= most) return value
    throw new InputError(`The setting ${key} must lie between 1 and ${most}, but is ${value}.`)
  }
  return {
    ...defaultSettings,
    retentionMs: setting('retentionMs', retention.age),
    topicBytes: setting('topicBytes', retention.topic_size),
    nodeBytes: setting('nodeBytes', retention.node_size),
    minimumCopies: setting('minimumCopies', delivery.minimum_copies, 2) === 1 ? 1 : 2,
    gapWaitMs: setting('gapWaitMs', delivery.gap_wait),
    outboxBytes: setting('outboxBytes', delivery.outbox_size),
  }
}

function check(values: object, preamble: string): Config {
  const result = schema.safeParse(values, { reportInput: true })
  if (result.success) return result.data
  throw new InputError(result.error.issues.map((issue) => preamble + describe(issue)).join(' '))
}

function describe(issue: z.core.$ZodIssue): string {
  const path = issue.path.filter((step) => typeof step === 'string')
  if (issue.code === 'unrecognized_keys') return issue.keys.map((key) => describeUnknown(path[0], key)).join(' ')
  return `${path.join('.')} must be ${issue.message}, but is ${JSON.stringify(issue.input)}.`
}

function describeUnknown(parent: string | undefined, key: string): string {
  const keysOf = new Map(Object.entries(sections).map(([name, settings]) => [name, Object.keys(settings)]))
  const siblings = keysOf.get(parent ?? '') ?? [...keysOf.keys()]
  const homes = [...keysOf].filter(([, keys]) => keys.includes(key)).map(([name]) => `[${name}]`)
  const guess = likeliest(key, siblings)
  const unknown = `${parent === undefined ? key : `${parent}.${key}`} is not a setting.`
  if (homes.length > 0) return `${unknown} It belongs under ${homes.join(' or ')}.`
  return guess === undefined ? `${unknown} Known here: ${siblings.join(', ')}.` : `${unknown} Did you mean ${guess}?`
}

/** Text that `read` makes a value of. `expected` completes "must be". */
function text<Value>(expected: string, read: (text: string) => Value | undefined): z.ZodType<Value> {
  return z.string({ error: expected }).transform((input, context) => {
    const value = read(input.trim())
    if (value === undefined) context.issues.push({ code: 'custom', message: expected, input })
    return value ?? z.NEVER
  })
}

/** Also in quotes, as templates tend to write it. */
function wholeNumber(least: number, most: number): z.ZodType<number> {
  const error = `a whole number from ${least} to ${most}`
  const unquoted = (value: unknown): unknown =>
    typeof value === 'string' && /^\s*\d+\s*$/.test(value) ? Number(value) : value
  return z.preprocess(
    unquoted,
    z.number({ error }).refine((n) => Number.isInteger(n) && n >= least && n <= most, { error }),
  )
}

function atLeast(least: number, value: number | undefined): number | undefined {
  return value !== undefined && value >= least ? value : undefined
}
