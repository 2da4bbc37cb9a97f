import { randomUUID } from 'node:crypto'
import { connect, type Socket } from 'node:net'
import { connect as connectSecurely } from 'node:tls'
import type { IClientOptions } from 'mqtt'
import { generate } from 'mqtt-packet'
import type { Events, Target, Work } from './target.js'
import { readPackets, stamped, topicDigits } from './wire.js'

const types = { connack: 2, publish: 3, puback: 4, suback: 9 }
const lastMessageId = 0xffff

type Address = Pick<
  IClientOptions,
  'protocol' | 'host' | 'port' | 'username' | 'password' | 'ca' | 'cert' | 'key' | 'rejectUnauthorized'
>

/** Any broker, by MQTT 3.1.1. Only sedax can read from the start. */
export function mqttTarget(
  work: Work,
  writeAt: Address,
  readAt = writeAt,
  prefix = `bench/${randomUUID().slice(0, 8)}`,
): Target {
  const { qos, payloadBytes } = work
  const topic = `${prefix}/${'0'.repeat(topicDigits)}`
  const bytes = generate({
    cmd: 'publish',
    topic,
    qos,
    messageId: 1,
    payload: Buffer.alloc(payloadBytes, 'x'),
    dup: false,
    retain: false,
  })
  const payloadAt = bytes.length - payloadBytes
  const template = { bytes, payloadAt, topicAt: payloadAt - 2 * qos - topicDigits }
  return {
    async publisher(events) {
      const socket = await open(writeAt, events, [])
      return {
        send(first, count) {
          const all = stamped(template, work, first, count)
          for (let index = 0; qos > 0 && index < count; index++)
            all.writeUInt16BE(((first + index) % lastMessageId) + 1, index * bytes.length + payloadAt - 2)
          socket.write(all)
        },
        close: () => socket.destroy(),
      }
    },
    async subscriber(events, from) {
      const filter = (from === 'start' ? '$history/from=start/' : '') + (work.topics > 1 ? `${prefix}/+` : topic)
      const socket = await open(readAt, events, [{ topic: filter, qos: from === 'start' ? 0 : qos }])
      return { close: () => socket.destroy() }
    },
  }
}

/** Resolves once the broker has accepted the client and its subscriptions. */
export function open(
  address: Address,
  events: Events,
  subscriptions: { topic: string; qos: 0 | 1 }[],
): Promise<Socket> {
  const { protocol, host = '', port = 0, username, password, ...tls } = address
  const socket = protocol === 'mqtts' ? connectSecurely({ ...tls, host, port }) : connect({ host, port })
  const login = { username, password: password === undefined ? undefined : Buffer.from(password) }
  socket
    .setNoDelay(true)
    .write(
      generate({ cmd: 'connect', clientId: `bench-${randomUUID().slice(0, 13)}`, clean: true, keepalive: 0, ...login }),
    )
  return new Promise((resolve, reject) => {
    const receipts: number[] = []
    let acknowledged = 0
    const read = (bytes: Buffer, at: number): number => {
      let [body, length] = [at + 1, 0]
      for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
        if (body >= bytes.length) return body + 1
        length += ((byte = bytes[body++] ?? 0) & 0x7f) * scale
      }
      const [end, first = 0] = [body + length, bytes[at]]
      if (end > bytes.length) return end
      if (first >> 4 === types.publish) {
        const [afterTopic, idBytes] = [body + 2 + bytes.readUInt16BE(body), first & 0b110 ? 2 : 0]
        if (idBytes > 0) receipts.push(bytes.readUInt16BE(afterTopic))
        events.had(bytes.readUInt32BE(afterTopic + idBytes))
      } else if (first >> 4 === types.puback) events.had(acknowledged++)
      else if (first >> 4 === types.connack && bytes[body + 1] !== 0)
        throw new Error(`It refuses the client, with code ${bytes[body + 1] ?? 0}. Check -u and its password.`)
      else if (first >> 4 === types.suback && bytes.subarray(body + 2, end).includes(0x80))
        throw new Error("It refuses the subscription. Check the user's rules.")
      else if (first >> 4 === types.connack && subscriptions.length > 0)
        socket.write(generate({ cmd: 'subscribe', messageId: 1, subscriptions }))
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

function pubacksFor(messageIds: readonly number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * messageIds.length)
  messageIds.forEach((messageId, index) => bytes.writeUInt32BE(0x4002_0000 + messageId, 4 * index))
  return bytes
}
