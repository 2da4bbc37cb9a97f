import { randomUUID } from 'node:crypto'
import { connect, type Socket } from 'node:net'
import { connect as connectSecurely } from 'node:tls'
import type { IClientOptions } from 'mqtt'
import { generate, type IConnectPacket, parser } from 'mqtt-packet'
import type { Events } from './target.js'
import { readPackets } from './wire.js'

const types = { connack: 2, publish: 3, puback: 4, suback: 9, disconnect: 14 }
const leastRefusal = 0x80
const sessionSeconds = 24 * 60 * 60

export type Address = Pick<
  IClientOptions,
  'protocol' | 'host' | 'port' | 'username' | 'password' | 'ca' | 'cert' | 'key' | 'rejectUnauthorized'
>

export interface Subscription {
  topic: string
  qos: 0 | 1
}

/** By default a clean session with a random id, by MQTT 3.1.1. */
export interface Client {
  /** Under MQTT 5, a refusal comes with the broker's reason. */
  readonly version?: 4 | 5
  readonly clientId?: string
  readonly isPersistent?: boolean
  readonly will?: IConnectPacket['will']
}

/** Resolves once the broker has accepted the client and its subscriptions. Any refusal ends the connection. */
export function open(
  address: Address,
  events: Events,
  subscriptions: Subscription[],
  client: Client = {},
): Promise<Socket> {
  const { protocol, host = '', port = 0, username, password, ...tls } = address
  const { version = 4, clientId = `bench-${randomUUID().slice(0, 13)}`, isPersistent = false, will } = client
  const socket = protocol === 'mqtts' ? connectSecurely({ ...tls, host, port }) : connect({ host, port })
  const login = { username, password: password === undefined ? undefined : Buffer.from(password) }
  const session = {
    clientId,
    clean: !isPersistent,
    will,
    ...(isPersistent && { properties: { sessionExpiryInterval: sessionSeconds } }),
  }
  socket
    .setNoDelay(true)
    .write(generate({ cmd: 'connect', protocolVersion: version, keepalive: 0, ...session, ...login }))
  return new Promise((resolve, reject) => {
    const receipts: number[] = []
    let acknowledged = 0
    const afterProperties = (bytes: Buffer, at: number): number => (version === 5 ? endOfCounted(bytes, at) : at)
    const read = (bytes: Buffer, at: number): number => {
      const end = endOfCounted(bytes, at + 1)
      if (end > bytes.length) return end
      let body = at + 2
      while ((bytes[body - 1] ?? 0) >= 0x80) body++
      const first = bytes[at] ?? 0
      const type = first >> 4
      if (type === types.publish) {
        const [afterTopic, idBytes] = [body + 2 + bytes.readUInt16BE(body), first & 0b110 ? 2 : 0]
        if (idBytes > 0) receipts.push(bytes.readUInt16BE(afterTopic))
        events.had(bytes.readUInt32BE(afterProperties(bytes, afterTopic + idBytes)))
      } else if (type === types.puback) {
        const code = end > body + 2 ? (bytes[body + 2] ?? 0) : 0
        if (code >= leastRefusal) throw refusal(`a message, with code ${code}`, bytes.subarray(at, end), version)
        events.had(acknowledged++)
      } else if (type === types.disconnect)
        throw refusal(`to go on, with code ${bytes[body] ?? 0}`, bytes.subarray(at, end), version)
      else if (type === types.connack && bytes[body + 1] !== 0)
        throw refusal(
          `the client, with code ${bytes[body + 1] ?? 0}`,
          bytes.subarray(at, end),
          version,
          'Check -u and its password.',
        )
      else if (
        type === types.suback &&
        bytes.subarray(afterProperties(bytes, body + 2), end).some((code) => code >= leastRefusal)
      )
        throw refusal('the subscription', bytes.subarray(at, end), version, "Check the user's rules.")
      else if (type === types.connack && subscriptions.length > 0)
        socket.write(generate({ cmd: 'subscribe', messageId: 1, subscriptions }, { protocolVersion: version }))
      else resolve(socket)
      return end
    }
    const failed = (error: Error): void => {
      reject(error)
      events.failed(error)
    }
    readPackets(
      socket,
      { ...events, failed },
      read,
      () => receipts.length > 0 && socket.write(pubacksFor(receipts.splice(0))),
    )
  })
}

/** The end of a field that begins with its length as a variable byte integer. It may lie beyond the bytes. */
function endOfCounted(bytes: Buffer, at: number): number {
  let length = 0
  for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
    if (at >= bytes.length) return at + 1
    length += ((byte = bytes[at++] ?? 0) & 0x7f) * scale
  }
  return at + length
}

/** `advice` stands in for a reason string, which only MQTT 5 has. */
function refusal(what: string, bytes: Buffer, protocolVersion: number, advice = ''): Error {
  let reason = protocolVersion === 5 ? 'It gives no reason.' : advice
  parser({ protocolVersion })
    .on('packet', (packet) => {
      if ('properties' in packet && packet.properties && 'reasonString' in packet.properties)
        reason = packet.properties.reasonString ?? reason
    })
    .on('error', () => undefined)
    .parse(bytes)
  return new Error(`It refuses ${what}. ${reason}`.trim())
}

function pubacksFor(messageIds: readonly number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * messageIds.length)
  messageIds.forEach((messageId, index) => bytes.writeUInt32BE(0x4002_0000 + messageId, 4 * index))
  return bytes
}
