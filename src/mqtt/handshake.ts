import type { IConnackPacket } from 'mqtt-packet'
import { messageOf } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import type { Will } from '../broker/records/format.js'
import { checkTopic } from '../broker/topics.js'
import type { Connect, Version } from './decoder.js'
import { limits } from './limits.js'
import { reasons, Refusal, type Reason } from './reasons.js'
import type { MqttSettings } from './settings.js'

/** What a CONNECT has settled. */
export interface Terms {
  readonly version: Version
  readonly clientId: string
  readonly isClean: boolean
  /** How long the session outlasts the connection. */
  readonly expiryMs: number
  readonly will?: Will | undefined
  /** 0 for none. */
  readonly keepAliveSeconds: number
  readonly deliveriesInFlight: number
  /** How many the client takes. */
  readonly topicAliases: number
  /** Whether a SUBACK or PUBACK may carry a reason string [MQTT-3.1.2-29]. */
  readonly wantsExplanations: boolean
  /** A bridge gets none of its own messages back, and gets retain flags as published. */
  readonly isBridge: boolean
}

/** The only causes that a CONNACK of MQTT 3 can name. For any other, the connection just closes. */
const returnCodes: Partial<Record<Reason, number>> = { unsupportedVersion: 1, clientIdInvalid: 2, serverUnavailable: 3 }

/** Throws a `Refusal` if the client cannot be served. */
export function negotiate(connect: Connect, settings: MqttSettings, random: () => number): Terms {
  const { protocolVersion: version = 4, keepalive = 0, clean = true, properties = {} } = connect
  if (version === 5) checkVersion5(connect)
  else checkVersion3(connect)
  const expirySeconds = version === 5 ? (properties.sessionExpiryInterval ?? 0) : clean ? 0 : Infinity
  const isCapped = version === 5 && settings.maxKeepAliveMs < Infinity
  const longestSeconds = isCapped ? Math.min(0xffff, Math.ceil(settings.maxKeepAliveMs / second)) : Infinity
  return {
    version,
    clientId: connect.clientId || `sedax${Math.floor(random() * 2 ** 53).toString(36)}`,
    isClean: clean,
    expiryMs: grantedExpiryMs(expirySeconds, settings),
    will: willOf(connect),
    keepAliveSeconds: (keepalive || Infinity) > longestSeconds ? longestSeconds : keepalive,
    deliveriesInFlight: Math.min(properties.receiveMaximum ?? Infinity, limits.deliveriesInFlight),
    topicAliases: Math.min(properties.topicAliasMaximum ?? 0, limits.topicAliases),
    wantsExplanations: properties.requestProblemInformation ?? true,
    isBridge: connect.bridgeMode ?? false,
  }
}

export function grantedExpiryMs(askedSeconds: number, { maxSessionExpiryMs }: MqttSettings): number {
  return Math.min(askedSeconds, 0xffffffff, Math.ceil(maxSessionExpiryMs / second)) * second
}

/** All of MQTT 5's options are offered, which a CONNACK says by leaving them out. */
export function acceptance(connect: Connect, terms: Terms, isResumed: boolean): IConnackPacket {
  // MQTT 3.1 has no such flag.
  const sessionPresent = isResumed && terms.version > 3
  if (terms.version !== 5) return { cmd: 'connack', sessionPresent, returnCode: 0 }
  const unlessAsked = (granted: number, asked = 0): number | undefined => (granted === asked ? undefined : granted)
  return {
    cmd: 'connack',
    sessionPresent,
    reasonCode: reasons.success,
    properties: {
      receiveMaximum: limits.publishesInFlight,
      maximumPacketSize: limits.packetBytes,
      topicAliasMaximum: limits.topicAliases,
      sessionExpiryInterval: unlessAsked(terms.expiryMs / second, connect.properties?.sessionExpiryInterval),
      serverKeepAlive: unlessAsked(terms.keepAliveSeconds, connect.keepalive),
      assignedClientIdentifier: connect.clientId === '' ? terms.clientId : undefined,
    },
  }
}

/** The CONNACK that turns a client away, if its version has one for the cause. */
export function rejection(refusal: Refusal, version: Version | undefined): IConnackPacket | undefined {
  const connack = { cmd: 'connack', sessionPresent: false } as const
  if (version === 5) return { ...connack, reasonCode: refusal.code, properties: { reasonString: refusal.message } }
  const returnCode = returnCodes[refusal.reason]
  return returnCode === undefined ? undefined : { ...connack, returnCode }
}

function checkVersion5({ properties = {} }: Connect): void {
  if (properties.receiveMaximum === 0 || properties.maximumPacketSize === 0) {
    throw new Refusal('protocolError', 'Neither Receive Maximum nor Maximum Packet Size can be 0.')
  }
  if (properties.authenticationMethod !== undefined) {
    throw new Refusal('badAuthenticationMethod', 'Enhanced authentication is not offered.')
  }
  if (properties.authenticationData !== undefined) {
    throw new Refusal('protocolError', 'The CONNECT has authentication data but no method.')
  }
}

function checkVersion3({ clientId, clean, username, password, protocolVersion }: Connect): void {
  if (password !== undefined && username === undefined) {
    throw new Refusal('malformedPacket', 'The CONNECT has a password but no user name.')
  }
  if (clientId === '' && (!clean || protocolVersion === 3)) {
    throw new Refusal('clientIdInvalid', 'An empty client id needs MQTT 3.1.1 or later, and a clean session.')
  }
}

function willOf({ will, willLabels: { properties, willDelaySeconds = 0 } }: Connect): Will | undefined {
  if (!will) return undefined
  const { topic, payload, qos = 0, retain } = will
  if (qos > 2) throw new Refusal('malformedPacket', 'The will has both QoS bits set.')
  try {
    checkTopic(topic)
  } catch (error) {
    throw new Refusal('topicInvalid', `The will cannot be published. ${messageOf(error)}`)
  }
  return {
    topic,
    content: { payload: Buffer.from(payload), qos, retain, properties },
    delayMs: willDelaySeconds * second,
  }
}
