import { multicastMethods } from '../broker/multicast/messages.js'
import { defaultMulticastSettings } from '../broker/multicast/settings.js'

import { dirname, resolve } from 'node:path'
import { TomlError } from 'smol-toml'
import { z } from 'zod'
import { strategyNames } from '../../balancer/strategies.js'
import { InputError } from '../../overlay/errors.js'
import { kibibyte, mebibyte, second } from '../../overlay/runtime.js'
import { defaultSettings, metrics } from '../broker/settings.js'
import { maxLevels, maxNameBytes } from '../broker/topics.js'
import { readText } from '../formats/text.js'
import { parseShallowToml } from '../formats/toml.js'
import { defaultMqttSettings, type MqttSettings } from '../mqtt/settings.js'
import { clientCertificateModes } from '../mqtt/tls.js'
import { frameBytesLimit, leastFrameBytes, mostFrameBytes } from '../network/frames.js'
import {
  address,
  capacities,
  duration,
  filter,
  host,
  httpUrl,
  interfaceName,
  ipv4,
  label,
  listOf,
  oneOf,
  origin,
  path as filePath,
  port,
  size,
  sizeOrZero,
  sizePerSecond,
  sizeWithin,
  truth,
  wholeNumber,
} from './config-values.js'
import type { ListenerChoices } from './listeners.js'
import { logLevels } from './log.js'
import type { NodeSettings } from './options.js'
import { checkSettings, mostHops, mostQueries } from './settings-check.js'
import { likeliest } from './spelling.js'
import type { TlsSettings } from './tls-files.js'

/** The wrong file can have a mistake on every line. */
const longestMessage = 4000

const sections = {
  mesh: {
    /** The address on which other nodes are accepted. Only members of the mesh get past the handshake. */
    host: host.optional(),
    port: port.optional(),
    /** Where other nodes dial this one, when that is not what it binds, as behind NAT. */
    advertise: listOf(address).optional(),
    /** How long a new node tries the peers in its invitation before it gives up. */
    join_timeout: duration.default(20 * second),
    /** The site or data centre that the node stands in. A topic's tree enters each cluster once. */
    cluster: label.optional(),
  },
  mqtt: {
    host: host.optional(),
    port: port.optional(),
    /** Whether any listener takes clients that are no user, beyond loopback and also once the mesh has users. */
    allow_anonymous: truth.default(defaultMqttSettings.allowAnonymous),
    /** An MQTT 5 client that asks for a longer keep-alive, or for none, is given this. */
    max_keep_alive: duration.optional(),
    /** The longest that a session waits for its client. */
    max_session_expiry: duration.default(defaultMqttSettings.maxSessionExpiryMs),
    /** Filters of the topics that no client may read. */
    deny_subscribe: listOf(filter).default([]),
  },
  mqtts: {
    /** Whether MQTT is served over TLS too. By default, whether a host or a port is given. */
    enabled: truth.optional(),
    host: host.optional(),
    port: port.optional(),
  },
  websocket: {
    /** Whether MQTT is served over WebSocket too. By default, whether a host or a port is given. */
    enabled: truth.optional(),
    host: host.optional(),
    port: port.optional(),
    /** The foreign web pages that may connect. */
    origins: listOf(origin).optional(),
    tls: truth.optional(),
  },
  http: {
    /** Serves the health checks to anyone, and the admin API to whoever has the token. */
    host: host.optional(),
    port: port.optional(),
    tls: truth.optional(),
  },
  tls: {
    /** PEM files. A relative path starts at the configuration file. */
    certificate: filePath.optional(),
    key: filePath.optional(),
    client_ca: filePath.optional(),
    /** Whether MQTT clients show a certificate. By default, `optional` if there is a client CA. */
    client_certificates: oneOf(clientCertificateModes).optional(),
  },
  /** `MqttSettings` explains all but the last. */
  limits: {
    packet_size: sizeWithin(kibibyte, defaultMqttSettings.packetBytes, 'from 1KiB to 4161KiB').default(
      defaultMqttSettings.packetBytes,
    ),
    partial_packets: sizeWithin(32 * mebibyte, Infinity, 'of at least 32MiB').default(defaultMqttSettings.partialBytes),
    topic_length: wholeNumber(1, maxNameBytes).default(defaultMqttSettings.nameBytes),
    topic_depth: wholeNumber(1, maxLevels).default(defaultMqttSettings.nameLevels),
    subscriptions: wholeNumber(1, 16_384).default(defaultMqttSettings.subscriptions),
    connections: wholeNumber(1, 1_000_000).default(defaultMqttSettings.connections),
    handshakes: wholeNumber(1, 1_000_000).default(defaultMqttSettings.handshakes),
    handshake_time: duration.default(defaultMqttSettings.handshakeMs),
    login_attempts: wholeNumber(1, 1_000_000).default(defaultMqttSettings.loginAttempts),
    waiting_logins: wholeNumber(1, 10_000).default(defaultMqttSettings.waitingLogins),
    publish_rate: wholeNumber(1, 1_000_000_000).default(defaultMqttSettings.publishesPerSecond),
    /** The longest frame between two nodes. A longer one closes the link. */
    frame_size: sizeWithin(leastFrameBytes, mostFrameBytes, 'from 8MiB to 32MiB').default(frameBytesLimit),
  },
  retention: {
    /** A message expires once its holders have seen this much time pass. */
    age: duration.default(defaultSettings.retentionMs),
    /** A topic that outgrows this loses its oldest messages. */
    topic_size: size.default(defaultSettings.topicBytes),
    /** Near this the node sheds topics, and then publishes are refused. Nothing acknowledged is dropped. */
    node_size: size.default(defaultSettings.nodeBytes),
  },
  storage: {
    /** The pause between two readings of the whole store in search of damage. */
    scrub_interval: duration.default(defaultSettings.scrubIntervalMs),
    /** How fast the node copies after a failure, when islands merge, and from a leaf's backlog. */
    repair_bandwidth: sizePerSecond.default(defaultSettings.repairBytesPerSecond),
  },
  delivery: {
    /** With 2, a lone gateway withholds acknowledgements instead of giving them for its one copy. */
    minimum_copies: wholeNumber(1, 2).default(defaultSettings.minimumCopies),
    /** How long a subscription waits for a message that no node in reach holds, before it goes on without. */
    gap_wait: duration.default(defaultSettings.gapWaitMs),
    /** How much may wait for acknowledgement before this gateway's publishers are held back. */
    outbox_size: size.default(defaultSettings.outboxBytes),
    /** The memory for recent messages: half for those published here, and half for those that come by. */
    cache_size: sizeOrZero.default(defaultSettings.cacheBytes),
    /** The receiver window: the most that one pull asks for. */
    window: size.default(defaultSettings.windowBytes),
  },
  delay_tolerance: {
    /** Whether a gateway that may be on an island asks the nodes around it for what they have cached. */
    enabled: truth.default(defaultSettings.delayTolerant),
    /** Filters of the topics that the node keeps a copy of, and takes to every island that it visits. */
    carry: listOf(filter).default([...defaultSettings.carry]),
    /** Whether it looks for other members on its local networks. Everyone there can tell, so it has to be asked for. */
    mdns: truth.default(false),
    /** The network interfaces on which it looks. With none, all but loopback. */
    interfaces: listOf(interfaceName).default([]),
  },
  store: {
    /** Filters of the topics that the node is a store for, beside any that a plan gives it. */
    filters: listOf(filter).default([]),
    /** How long it keeps those, if that is longer than `retention.age`. */
    age: duration.default(defaultSettings.storeRetentionMs),
    /** The room for them, beside `retention.node_size`. Past it, their oldest messages go. */
    size: size.default(defaultSettings.storeBytes),
    /** The demand for history is averaged over about this long, and a reassignment must repay its copies within it. */
    demand_window: duration.default(defaultSettings.demandWindowMs),
  },
  balancing: {
    /** How this node finds a place for a topic. */
    strategy: oneOf(strategyNames).default(defaultSettings.strategy),
    /** How many coordinates it asks about for each decision, and how far around them `regional` asks. */
    queries: wholeNumber(1, mostQueries).default(defaultSettings.queries),
    hops: wholeNumber(1, mostHops).default(defaultSettings.hops),
    /** Whether it goes on moving topics as loads change, or only places new ones. */
    rebalance: truth.default(defaultSettings.rebalance),
    /** What a topic's load is. It must be the same on all nodes. */
    metric: oneOf(metrics).default(defaultSettings.metric),
    /** A rate is averaged over about this long. */
    rate_window: duration.default(defaultSettings.rateWindowMs),
    /** The load that the node can carry. Its unit depends on the metric, so it is read once that is known. */
    capacity: z.unknown().optional(),
    /** How fast the node copies the topics that move to it. */
    bandwidth: sizePerSecond.default(defaultSettings.moveBytesPerSecond),
    /** Past this many names visited in a second, the node splits a part of the namespace. */
    split_load: wholeNumber(1, 1_000_000_000).default(defaultSettings.splitLoad),
  },
  multicast: {
    /** Whether the node sends and takes datagrams. By default, whether a host or a controller is given. */
    enabled: truth.optional(),
    /** Its IPv4 address on the switches' network. By default, the first that it gives other nodes. */
    host: ipv4.optional(),
    /** Its UDP port. */
    port: port.default(7884),
    /** The most datagrams that it sends in a second. */
    pace: wholeNumber(100, 1_000_000).default(defaultMulticastSettings.datagramsPerSecond),
    /** The URL of `sedax controller`. It makes the node a gate. */
    controller: httpUrl.optional(),
    /** The file with the controller's token. A relative path starts at the configuration file. */
    token_file: filePath.optional(),
    /** At a gate: whether a topic may go by multicast and the overlay at once, or by only one of them. */
    method: oneOf(multicastMethods).default(defaultMulticastSettings.method),
    /** At a gate: filters of the topics that get a tree first, however little they carry. */
    priority: listOf(filter).default([]),
    /** At a gate: a topic is promoted from this rate on, and demoted below half of it. */
    hot_rate: sizePerSecond.default(defaultMulticastSettings.hotBytesPerSecond),
  },
  log: {
    /** The least severe kind of event that is logged. */
    level: oneOf(logLevels).default('info'),
  },
}

const section = { error: 'a section' }
const balancing = z.strictObject(sections.balancing, section).transform(({ capacity: input, ...rest }, context) => {
  const { data: capacity, error } = capacities[rest.metric].optional().safeParse(input)
  for (const { message } of error?.issues ?? []) {
    context.issues.push({
      code: 'custom',
      path: ['capacity'],
      message: `${message}, for the metric ${rest.metric}`,
      input,
    })
  }
  return { ...rest, capacity }
})
const schema = z.strictObject({
  mesh: z.strictObject(sections.mesh, section).prefault({}),
  mqtt: z.strictObject(sections.mqtt, section).prefault({}),
  mqtts: z.strictObject(sections.mqtts, section).prefault({}),
  websocket: z.strictObject(sections.websocket, section).prefault({}),
  http: z.strictObject(sections.http, section).prefault({}),
  tls: z.strictObject(sections.tls, section).prefault({}),
  limits: z.strictObject(sections.limits, section).prefault({}),
  retention: z.strictObject(sections.retention, section).prefault({}),
  storage: z.strictObject(sections.storage, section).prefault({}),
  delivery: z.strictObject(sections.delivery, section).prefault({}),
  delay_tolerance: z.strictObject(sections.delay_tolerance, section).prefault({}),
  store: z.strictObject(sections.store, section).prefault({}),
  balancing: balancing.prefault({}),
  multicast: z.strictObject(sections.multicast, section).prefault({}),
  log: z.strictObject(sections.log, section).prefault({}),
})

export type Config = z.output<typeof schema>

export const defaultConfig: Config = schema.parse({})

export async function readConfig(path: string): Promise<Config> {
  const doubts: string[] = []
  const source = normalizedOutsideQuotes(await readText(path, { warn: (doubt) => doubts.push(doubt) }))
  const config = check(parseToml(source, path), `In ${path}, `)
  for (const name of ['certificate', 'key', 'client_ca'] as const)
    config.tls[name] &&= resolve(dirname(path), config.tls[name])
  config.multicast.token_file &&= resolve(dirname(path), config.multicast.token_file)
  // A filter that was read in the wrong code page would silently match nothing.
  const filters = [
    ...config.delay_tolerance.carry,
    ...config.store.filters,
    ...config.mqtt.deny_subscribe,
    ...config.multicast.priority,
  ]
  const unsure = doubts.length > 0 ? filters.find((each) => /\P{ASCII}/u.test(each)) : undefined
  if (unsure === undefined) return config
  throw new InputError(`${path} is not valid UTF-8, so the filter "${unsure}" may be misread. Save the file as UTF-8.`)
}

function parseToml(source: string, path: string): object {
  try {
    return parseShallowToml(source, path)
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
export function checkListeners({ mesh, mqtt, mqtts, websocket, http }: ListenerChoices): ListenerChoices {
  const checked = check({ mesh, mqtt, mqtts, websocket, http }, 'The option ')
  return { mesh, mqtt, mqtts: checked.mqtts, websocket: checked.websocket, http }
}

/** What the file says, overruled by a program's `settings`. */
export function nodeSettings(
  { mesh, retention, storage, delivery, delay_tolerance: delayTolerance, store, balancing }: Config,
  overrides: Partial<NodeSettings> = {},
): NodeSettings {
  const checked = checkSettings(overrides)
  const settings: NodeSettings = {
    retentionMs: retention.age,
    topicBytes: retention.topic_size,
    nodeBytes: retention.node_size,
    scrubIntervalMs: storage.scrub_interval,
    repairBytesPerSecond: storage.repair_bandwidth,
    minimumCopies: delivery.minimum_copies === 1 ? 1 : 2,
    gapWaitMs: delivery.gap_wait,
    outboxBytes: delivery.outbox_size,
    cacheBytes: delivery.cache_size,
    windowBytes: delivery.window,
    delayTolerant: delayTolerance.enabled,
    carry: delayTolerance.carry,
    mdns: delayTolerance.mdns,
    interfaces: delayTolerance.interfaces,
    storeFilters: store.filters,
    storeRetentionMs: store.age,
    storeBytes: store.size,
    demandWindowMs: store.demand_window,
    strategy: balancing.strategy,
    queries: balancing.queries,
    hops: balancing.hops,
    rebalance: balancing.rebalance,
    metric: balancing.metric,
    rateWindowMs: balancing.rate_window,
    capacity: balancing.capacity,
    moveBytesPerSecond: balancing.bandwidth,
    splitLoad: balancing.split_load,
    cluster: mesh.cluster,
    ...checked,
  }
  if (settings.metric !== balancing.metric && balancing.capacity !== undefined && checked.capacity === undefined) {
    throw new InputError(
      `The file's balancing.capacity is for the metric ${balancing.metric}, not ${settings.metric}. Set capacity too.`,
    )
  }
  if (settings.mdns && !settings.delayTolerant) {
    throw new InputError(
      'mDNS is part of delay-tolerant mode. Set delay_tolerance.enabled (delayTolerant in a program), or turn mdns off.',
    )
  }
  return settings
}

/** Text pasted from a web page brings no-break spaces, which TOML refuses. Within quotes they may be part of a topic. */
function normalizedOutsideQuotes(source: string): string {
  return source.replace(/#.*|"(?:\\.|[^"\\\n])*"?|'.*?'|[^#"']+/g, (piece) =>
    /^["']/.test(piece) ? piece : piece.normalize('NFKC'),
  )
}

function check(values: object, preamble: string): Config {
  const result = schema.safeParse(values, { reportInput: true })
  if (result.success) return result.data
  const message = result.error.issues.map((issue) => preamble + describe(issue)).join(' ')
  throw new InputError(message.length > longestMessage ? `${message.slice(0, longestMessage)}…` : message)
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

export function mqttSettings({ mqtt, limits }: Config): MqttSettings {
  return {
    maxKeepAliveMs: mqtt.max_keep_alive ?? defaultMqttSettings.maxKeepAliveMs,
    maxSessionExpiryMs: mqtt.max_session_expiry,
    denySubscribe: mqtt.deny_subscribe,
    allowAnonymous: mqtt.allow_anonymous,
    packetBytes: limits.packet_size,
    partialBytes: limits.partial_packets,
    nameBytes: limits.topic_length,
    nameLevels: limits.topic_depth,
    subscriptions: limits.subscriptions,
    connections: limits.connections,
    handshakes: limits.handshakes,
    handshakeMs: limits.handshake_time,
    loginAttempts: limits.login_attempts,
    waitingLogins: limits.waiting_logins,
    publishesPerSecond: limits.publish_rate,
  }
}

/** For a node that has a listener with TLS. */
export function tlsSettings({ tls }: Config): TlsSettings {
  const { certificate, key, client_ca: clientCa } = tls
  if (certificate === undefined || key === undefined) {
    throw new InputError('A listener is to use TLS. Set tls.certificate and tls.key in the configuration file.')
  }
  const clientCertificates = tls.client_certificates ?? (clientCa === undefined ? 'off' : 'optional')
  if (clientCertificates === 'off') return { certificate, key, clientCa: undefined, clientCertificates }
  if (clientCa !== undefined) return { certificate, key, clientCa, clientCertificates }
  throw new InputError(
    `tls.client_certificates is "${clientCertificates}". Set tls.client_ca to the CA that signs them.`,
  )
}
