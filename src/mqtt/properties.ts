import type { IPublishPacket, UserProperties } from 'mqtt-packet'
import type { Properties } from '../broker/gateway.js'
import { isWildcard } from '../broker/topics.js'
import { Fields } from './fields.js'
import { Refusal } from './reasons.js'

/** All the properties that a client may send. Those of `Properties` travel with a message. */
export interface Labels extends Properties {
  readonly topicAlias?: number
  readonly willDelaySeconds?: number
  readonly subscriptionId?: number
  readonly sessionExpirySeconds?: number
  readonly receiveMaximum?: number
  readonly maximumPacketSize?: number
  readonly topicAliasMaximum?: number
  readonly wantsExplanations?: boolean
  readonly wantsResponseInformation?: boolean
  readonly authenticationMethod?: string
  readonly authenticationData?: Uint8Array
  readonly serverReference?: string
  readonly reasonString?: string
}

export type Place = 'CONNECT' | 'will' | 'PUBLISH' | 'acknowledgement' | 'SUBSCRIBE' | 'UNSUBSCRIBE' | 'DISCONNECT'

type Rule = readonly [places: readonly Place[], read: (fields: Fields) => Labels]

const userId = 0x26
const message: readonly Place[] = ['PUBLISH', 'will']

/** By identifier, as in MQTT 5, section 2.2.2.2. User properties may stand anywhere, and any number of times. */
const rules: Partial<Record<number, Rule>> = {
  0x01: [message, (fields) => ({ payloadIsText: flag(fields, 'Payload Format Indicator') })],
  0x02: [message, (fields) => expiry(fields.integer(4))],
  0x03: [message, (fields) => ({ contentType: fields.text() })],
  0x08: [message, (fields) => ({ responseTopic: responseTopic(fields.text()) })],
  0x09: [message, (fields) => ({ correlationData: new Uint8Array(fields.binary()) })],
  0x0b: [
    ['SUBSCRIBE', 'PUBLISH'],
    (fields) => ({ subscriptionId: positive(fields.variableInteger(), 'Subscription Identifier') }),
  ],
  0x11: [['CONNECT', 'DISCONNECT'], (fields) => ({ sessionExpirySeconds: fields.integer(4) })],
  0x15: [['CONNECT'], (fields) => ({ authenticationMethod: fields.text() })],
  0x16: [['CONNECT'], (fields) => ({ authenticationData: fields.binary() })],
  0x17: [['CONNECT'], (fields) => ({ wantsExplanations: flag(fields, 'Request Problem Information') })],
  0x18: [['will'], (fields) => ({ willDelaySeconds: fields.integer(4) })],
  0x19: [['CONNECT'], (fields) => ({ wantsResponseInformation: flag(fields, 'Request Response Information') })],
  0x1c: [['DISCONNECT'], (fields) => ({ serverReference: fields.text() })],
  0x1f: [['acknowledgement', 'DISCONNECT'], (fields) => ({ reasonString: fields.text() })],
  0x21: [['CONNECT'], (fields) => ({ receiveMaximum: positive(fields.integer(2), 'Receive Maximum') })],
  0x22: [['CONNECT'], (fields) => ({ topicAliasMaximum: fields.integer(2) })],
  0x23: [['PUBLISH'], (fields) => ({ topicAlias: fields.integer(2) })],
  0x27: [['CONNECT'], (fields) => ({ maximumPacketSize: positive(fields.integer(4), 'Maximum Packet Size') })],
}

export const noLabels: Labels = {}

export function readProperties(packet: Fields, place: Place): Labels {
  const length = packet.variableInteger()
  if (length === 0) return noLabels
  const fields = new Fields(packet.take(length))
  const labels: Labels = {}
  const user: [string, string][] = []
  const seen = new Set<number>()
  while (!fields.isEmpty) {
    const id = fields.integer(1)
    if (id === userId) {
      user.push([fields.text(), fields.text()])
      continue
    }
    const [places, read] = rules[id] ?? []
    if (!read || !places?.includes(place)) throw new Refusal('malformedPacket', `No ${place} has property ${id}.`)
    if (seen.has(id)) throw new Refusal('protocolError', `The ${place} has property ${id} twice.`)
    seen.add(id)
    Object.assign(labels, read(fields))
  }
  return user.length > 0 ? { ...labels, user } : labels
}

/** The properties of a delivery, as mqtt-packet writes them. */
export function packetProperties(
  properties: Properties | undefined,
  identifiers: readonly number[],
  topicAlias: number | undefined,
): IPublishPacket['properties'] {
  const subscriptionIdentifier = identifiers.length > 0 ? [...identifiers] : undefined
  if (!properties) return { subscriptionIdentifier, topicAlias }
  // mqtt-packet writes any list of values in order, although its types allow only a single object here.
  const user = properties.user?.length ? properties.user.map(([name, value]) => ({ [name]: value })) : undefined
  return {
    payloadFormatIndicator: properties.payloadIsText,
    messageExpiryInterval: properties.expirySeconds,
    contentType: properties.contentType,
    responseTopic: properties.responseTopic,
    correlationData: properties.correlationData && asBuffer(properties.correlationData),
    userProperties: user as UserProperties | undefined,
    subscriptionIdentifier,
    topicAlias,
  }
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
}

function flag(fields: Fields, name: string): boolean {
  const value = fields.integer(1)
  if (value > 1) throw new Refusal('protocolError', `The ${name} must be 0 or 1.`)
  return value === 1
}

function positive(value: number, name: string): number {
  if (value === 0) throw new Refusal('protocolError', `The ${name} cannot be 0.`)
  return value
}

/** Clients send 0 to mean no expiry, which is how Mosquitto reads it. */
function expiry(expirySeconds: number): Labels {
  return expirySeconds === 0 ? noLabels : { expirySeconds }
}

function responseTopic(topic: string): string {
  if (topic !== '' && !isWildcard(topic)) return topic
  throw new Refusal('protocolError', 'A response topic cannot be empty, or have + or #.')
}
