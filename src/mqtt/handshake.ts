import type { IConnackPacket, IConnectPacket } from 'mqtt-packet'
import { messageOf } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import type { Content } from '../broker/gateway.js'
import { checkTopic } from '../broker/topics.js'
import type { Version } from './decoder.js'
import { limits } from './limits.js'
import { reasons, Refusal, type Reason } from './reasons.js'

/** What a CONNECT has settled. */
export interface Terms {
  readonly version: Version
  readonly clientId: string
  /** How long the client may stay silent: one and a half times its keep-alive [MQTT-3.1.2-22]. */
  readonly silenceMs: number
  readonly deliveriesInFlight: number
  /** Whether a SUBACK or PUBACK may carry a reason string [MQTT-3.1.2-29]. */
  readonly wantsExplanations: boolean
  readonly will?: Will
}

export interface Will {
  readonly topic: string
  readonly content: Content
}

/** The only causes that a CONNACK of MQTT 3 can name. For any other, the connection just closes. */
const returnCodes: Partial<Record<Reason, number>> = { unsupportedVersion: 1, clientIdInvalid: 2 }

/** Throws a `Refusal` if the client cannot be served. */
export function negotiate(connect: IConnectPacket, random: () => number): Terms {
  const { protocolVersion: version = 4, keepalive = 0, properties = {} } = connect
  if (version === 5) checkVersion5(connect)
  else checkVersion3(connect)
  return {
    version,
    clientId: connect.clientId || `sedax-${Math.floor(random() * 2 ** 53).toString(36)}`,
    silenceMs: keepalive === 0 ? Infinity : 1.5 * keepalive * second,
    deliveriesInFlight: Math.min(properties.receiveMaximum ?? Infinity, limits.deliveriesInFlight),
    wantsExplanations: properties.requestProblemInformation ?? true,
    will: willOf(connect),
  }
}

export function acceptance(connect: IConnectPacket, terms: Terms): IConnackPacket {
  if (terms.version !== 5) return { cmd: 'connack', sessionPresent: false, returnCode: 0 }
  return {
    cmd: 'connack',
    sessionPresent: false,
    reasonCode: reasons.success,
    // Topic aliases are off unless they are named here.
    properties: {
      maximumQoS: 1,
      retainAvailable: false,
      sharedSubscriptionAvailable: false,
      receiveMaximum: limits.publishesInFlight,
      maximumPacketSize: limits.packetBytes,
      sessionExpiryInterval: connect.properties?.sessionExpiryInterval ? 0 : undefined,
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

function checkVersion5({ properties = {}, will }: IConnectPacket): void {
  if (properties.receiveMaximum === 0 || properties.maximumPacketSize === 0) {
    throw new Refusal('protocolError', 'Neither Receive Maximum nor Maximum Packet Size can be 0.')
  }
  if (properties.authenticationMethod !== undefined) {
    throw new Refusal('badAuthenticationMethod', 'Enhanced authentication is not offered.')
  }
  if (!will) return
  // [MQTT-3.2.2-12, -13] name the code for the first two cases. There is none for wills as such.
  const reason = will.qos === 2 ? 'qosNotSupported' : will.retain ? 'retainNotSupported' : 'implementationSpecific'
  throw new Refusal(reason, 'Wills are not offered. Connect without one.')
}

function checkVersion3({ clientId, clean, username, password, protocolVersion }: IConnectPacket): void {
  if (password !== undefined && username === undefined) {
    throw new Refusal('malformedPacket', 'The CONNECT has a password but no user name.')
  }
  if (clientId === '' && (!clean || protocolVersion === 3)) {
    throw new Refusal('clientIdInvalid', 'An empty client id needs MQTT 3.1.1 or later, and a clean session.')
  }
}

function willOf({ will }: IConnectPacket): Will | undefined {
  if (!will) return undefined
  const { topic, payload, qos = 0, retain } = will
  if (qos > 2) throw new Refusal('malformedPacket', 'The will has both QoS bits set.')
  try {
    checkTopic(topic)
  } catch (error) {
    throw new Refusal('topicInvalid', `The will cannot be published. ${messageOf(error)}`)
  }
  return { topic, content: { payload: Buffer.from(payload), qos, retain } }
}
