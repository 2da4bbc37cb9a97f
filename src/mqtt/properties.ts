import { isUtf8 } from 'node:buffer'
import type { IPublishPacket, UserProperties } from 'mqtt-packet'
import type { Properties } from '../broker/gateway.js'
import { isWildcard } from '../broker/topics.js'
import { readVariableInteger } from './framer.js'
import { Refusal } from './reasons.js'

/** Those that travel with the message, and the one that does not. */
export interface Labels {
  readonly properties?: Properties
  readonly topicAlias?: number
  readonly willDelaySeconds?: number
}

/** MQTT 5, section 3.3.2.3. */
const ids = {
  payloadFormat: 0x01,
  expiry: 0x02,
  contentType: 0x03,
  responseTopic: 0x08,
  correlationData: 0x09,
  subscriptionId: 0x0b,
  willDelay: 0x18,
  topicAlias: 0x23,
  user: 0x26,
}

/**
 * Reads the properties of a PUBLISH or a will, which start at `at`. mqtt-packet groups user properties by name, but a server
 * must keep their order [MQTT-3.3.2-18]. It also lets through values that would break a subscriber's parser.
 */
export function readProperties(packet: Buffer, at: number, of: 'PUBLISH' | 'will'): Labels {
  const length = readVariableInteger(packet, at, packet.length)
  if (!length) throw cutShort()
  if (length.value === 0) return {}
  const fields = new Fields(new Fields(packet.subarray(at + length.bytes)).take(length.value))
  const properties: Properties = {}
  const labels: Labels = {}
  const user: [string, string][] = []
  const seen = new Set<number>()
  while (!fields.isEmpty) {
    const id = fields.take(1).readUInt8()
    if (id === ids.user) user.push([fields.text(), fields.text()])
    else if (seen.has(id)) throw new Refusal('protocolError', `A ${of} has property ${id} twice.`)
    else if (id === ids.topicAlias && of === 'PUBLISH')
      Object.assign(labels, { topicAlias: fields.take(2).readUInt16BE() })
    else if (id === ids.willDelay && of === 'will')
      Object.assign(labels, { willDelaySeconds: fields.take(4).readUInt32BE() })
    else Object.assign(properties, readProperty(id, fields))
    seen.add(id)
  }
  if (user.length > 0) Object.assign(properties, { user })
  return Object.keys(properties).length > 0 ? { ...labels, properties } : labels
}

function readProperty(id: number, fields: Fields): Properties {
  switch (id) {
    case ids.payloadFormat: {
      const format = fields.take(1).readUInt8()
      if (format > 1) throw new Refusal('protocolError', 'The payload format indicator must be 0 or 1.')
      return { payloadIsText: format === 1 }
    }
    case ids.expiry: {
      // Clients send 0 to mean no expiry, which is how Mosquitto reads it.
      const expirySeconds = fields.take(4).readUInt32BE()
      return expirySeconds === 0 ? {} : { expirySeconds }
    }
    case ids.contentType:
      return { contentType: fields.text() }
    case ids.responseTopic: {
      const responseTopic = fields.text()
      if (responseTopic !== '' && !isWildcard(responseTopic)) return { responseTopic }
      throw new Refusal('protocolError', 'A response topic cannot be empty, or have + or #.')
    }
    case ids.correlationData:
      return { correlationData: fields.binary() }
    case ids.subscriptionId:
      throw new Refusal('protocolError', 'Only a server may put a subscription identifier in a PUBLISH.')
    default:
      throw new Refusal('malformedPacket', `Property ${id} does not belong to this message.`)
  }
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

class Fields {
  #at = 0

  constructor(private readonly bytes: Buffer) {}

  get isEmpty(): boolean {
    return this.#at === this.bytes.length
  }

  take(count: number): Buffer {
    if (this.#at + count > this.bytes.length) throw cutShort()
    this.#at += count
    return this.bytes.subarray(this.#at - count, this.#at)
  }

  binary(): Buffer {
    return this.take(this.take(2).readUInt16BE())
  }

  text(): string {
    const bytes = this.binary()
    if (isUtf8(bytes) && !bytes.includes(0)) return bytes.toString()
    throw new Refusal('malformedPacket', 'A property has a null character or is not valid UTF-8.')
  }
}

function cutShort(): Refusal {
  return new Refusal('malformedPacket', 'The properties of a message are cut short.')
}
