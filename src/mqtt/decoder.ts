import { parser, type IConnectPacket, type IPublishPacket, type Packet } from 'mqtt-packet'
import { messageOf } from '../../overlay/errors.js'
import type { Content } from '../broker/gateway.js'
import { Framer, type Frame, readVariableInteger } from './framer.js'
import { limits } from './limits.js'
import { type Labels, readProperties } from './properties.js'
import { Refusal } from './reasons.js'

/** The protocol level: 3 is MQTT 3.1, and 4 is MQTT 3.1.1. */
export type Version = 3 | 4 | 5

export interface Publish {
  readonly cmd: 'publish'
  readonly topic: string
  /** 0 at QoS 0. */
  readonly messageId: number
  readonly topicAlias: number | undefined
  readonly content: Content
}

export interface Connect extends IConnectPacket {
  readonly willLabels: Labels
  /** The client is a bridge, by Mosquitto's extension of MQTT 3. */
  readonly bridgeMode?: boolean
}

export type ClientPacket = Exclude<Packet, IPublishPacket | IConnectPacket> | Publish | Connect

const connectByte = 0x10
const noLabels: Labels = {}

/** Turns a client's bytes into packets, one at a time, and makes the checks that mqtt-packet leaves out. */
export class Decoder {
  /** Known even if the rest of the CONNECT is malformed, so that the client can be answered in its own version. */
  version: Version | undefined
  readonly #framer = new Framer()
  readonly #parser = parser()
  #parsed: Packet | undefined

  constructor() {
    // With no listener for errors, `parse` throws them.
    this.#parser.on('packet', (packet) => (this.#parsed = packet))
  }

  push(chunk: Buffer): void {
    this.#framer.push(chunk)
  }

  /** The first packet is always a CONNECT. After a `Refusal`, the decoder is of no more use. */
  next(): ClientPacket | undefined {
    const frame = this.version ? this.#framer.next(limits.packetBytes) : this.#firstFrame()
    if (!frame) return undefined
    const packet = this.#parse(frame)
    checkShape(packet, this.version)
    for (const text of textsOf(packet)) checkText(text, frame)
    if (packet.cmd === 'publish') return this.#publishOf(packet, frame)
    if ('properties' in packet) checkProperties(packet.properties ?? {})
    if (packet.cmd !== 'connect') return packet
    return { ...packet, willLabels: this.version === 5 && packet.will ? willLabelsOf(frame) : {} }
  }

  #firstFrame(): Frame | undefined {
    if ((this.#framer.firstByte ?? connectByte) !== connectByte) {
      throw new Refusal('protocolError', 'The first packet is no CONNECT. This port speaks plain MQTT.')
    }
    const frame = this.#framer.next(limits.connectBytes)
    if (frame) this.version = versionOf(frame)
    return frame
  }

  #parse({ bytes }: Frame): Packet {
    try {
      this.#parser.parse(bytes)
    } catch (error) {
      throw new Refusal('malformedPacket', `A packet is malformed: ${messageOf(error)}.`)
    }
    const packet = this.#parsed
    this.#parsed = undefined
    if (!packet) throw new Refusal('malformedPacket', 'A packet is cut short.')
    return packet
  }

  #publishOf({ topic, messageId = 0, payload, qos, retain, dup }: IPublishPacket, { bytes, bodyAt }: Frame): Publish {
    if (dup && qos === 0) throw new Refusal('malformedPacket', 'A PUBLISH at QoS 0 is marked as a duplicate.')
    const propertiesAt = bodyAt + 2 + bytes.readUInt16BE(bodyAt) + (qos > 0 ? 2 : 0)
    const { properties, topicAlias } = this.version === 5 ? readProperties(bytes, propertiesAt, 'PUBLISH') : noLabels
    return {
      cmd: 'publish',
      topic,
      messageId,
      topicAlias,
      content: { payload: payload as Buffer, qos, retain, properties },
    }
  }
}

function versionOf({ bytes, bodyAt }: Frame): Version {
  const start = bytes.toString('latin1', bodyAt, bodyAt + 9)
  if (start.startsWith('\0\x04MQTT\x05')) return 5
  if (start.startsWith('\0\x04MQTT\x04') || start.startsWith('\0\x04MQTT\x84')) return 4
  if (start === '\0\x06MQIsdp\x03' || start === '\0\x06MQIsdp\x83') return 3
  throw new Refusal('unsupportedVersion', 'The CONNECT names a protocol other than MQTT 3.1, 3.1.1 and 5.')
}

/** They follow the ten bytes that every CONNECT starts with, its own properties and the client id. */
function willLabelsOf({ bytes, bodyAt }: Frame): Labels {
  const { value = 0, bytes: size = 0 } = readVariableInteger(bytes, bodyAt + 10, bytes.length) ?? {}
  const clientIdAt = bodyAt + 10 + size + value
  if (clientIdAt + 2 > bytes.length) throw new Refusal('malformedPacket', 'The CONNECT is cut short.')
  return readProperties(bytes, clientIdAt + 2 + bytes.readUInt16BE(clientIdAt), 'will')
}

function checkShape(packet: Packet, version: Version | undefined): void {
  const name = (): string => packet.cmd.toUpperCase()
  if (packet.messageId !== undefined && packet.messageId <= 0) {
    throw new Refusal('malformedPacket', `A ${name()} lacks its packet identifier.`)
  }
  const length = fixedLength(packet, version)
  if (length !== undefined && packet.length !== length) {
    throw new Refusal('malformedPacket', `A ${name()} has the wrong length.`)
  }
}

function fixedLength({ cmd }: Packet, version: Version | undefined): number | undefined {
  if (cmd === 'pingreq') return 0
  if (version === 5) return undefined
  if (cmd === 'disconnect') return 0
  return cmd === 'puback' || cmd === 'pubrec' || cmd === 'pubrel' || cmd === 'pubcomp' ? 2 : undefined
}

function textsOf(packet: Packet): string[] {
  switch (packet.cmd) {
    case 'publish':
      return [packet.topic]
    case 'subscribe':
      return packet.subscriptions.map(({ topic }) => topic)
    case 'unsubscribe':
      return packet.unsubscriptions
    case 'connect':
      return [packet.clientId, packet.username ?? '', packet.will?.topic ?? '']
    default:
      return []
  }
}

/** [MQTT-1.5.4-1, -2]. The parser turns bad UTF-8 into U+FFFD, so such a text no longer occurs in its own packet. */
function checkText(text: string, { bytes }: Frame): void {
  if (text.includes('\0') || (text.includes('\ufffd') && !bytes.includes(text))) {
    throw new Refusal('malformedPacket', 'A name has a null character or is not valid UTF-8.')
  }
}

/** The parser gives a list for a repeated property, and null or -1 for one that is cut short. */
function checkProperties(properties: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(properties)) {
    if (Array.isArray(value)) throw new Refusal('protocolError', `The property ${name} is given twice.`)
    if (value === null || value === -1) throw new Refusal('malformedPacket', `The property ${name} is cut short.`)
  }
}
