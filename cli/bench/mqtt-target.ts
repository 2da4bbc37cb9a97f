import { randomUUID } from 'node:crypto'
import type { Socket } from 'node:net'
import { generate } from 'mqtt-packet'
import { type Address, type Client, open } from './mqtt-socket.js'
import type { Events, Target, Work } from './target.js'
import { stamped, topicDigits } from './wire.js'

const lastMessageId = 0xffff

export interface Manner extends Pick<Client, 'version'> {
  readonly retain?: boolean
}

/** Any broker, by MQTT 3.1.1 unless `manner` says otherwise. Only sedax can read from the start. */
export function mqttTarget(
  work: Work,
  writeAt: Address | Address[],
  readAt = [writeAt].flat()[0] ?? {},
  prefix = `bench/${randomUUID().slice(0, 8)}`,
  { version = 4, retain = false }: Manner = {},
): Target {
  const { qos, payloadBytes } = work
  const topic = numberedTopic(prefix, 0)
  const bytes = generate(
    { cmd: 'publish', topic, qos, messageId: 1, payload: Buffer.alloc(payloadBytes, 'x'), dup: false, retain },
    { protocolVersion: version },
  )
  const payloadAt = bytes.length - payloadBytes
  const idAt = payloadAt - (version === 5 ? 1 : 0) - 2 * qos
  const template = { bytes, payloadAt, topicAt: idAt - topicDigits }
  return {
    async publisher(events) {
      const publishers = await Publishers.open(work, [writeAt].flat(), events, { version })
      return {
        send(first, count) {
          const all = stamped(template, work, first, count)
          const isSingle = publishers.count === 1
          for (let index = 0, at = 0; index < count; index++, at += bytes.length) {
            if (qos > 0) all.writeUInt16BE(publishers.nextId(first + index), at + idAt)
            if (!isSingle) publishers.write(first + index, all.subarray(at, at + bytes.length))
          }
          if (isSingle) publishers.write(first, all)
        },
        close: () => publishers.close(),
      }
    },
    async subscriber(events, from) {
      const filter = (from === 'start' ? '$history/from=start/' : '') + (work.topics > 1 ? `${prefix}/+` : topic)
      const socket = await open(readAt, events, [{ topic: filter, qos: from === 'start' ? 0 : qos }], { version })
      return { close: () => socket.destroy() }
    },
  }
}

export function numberedTopic(prefix: string, index: number): string {
  return `${prefix}/${String(index).padStart(topicDigits, '0')}`
}

/** The connections that publish. A message's number gives its topic and so its connection, which keeps the topic in order. */
export class Publishers {
  readonly #lastIds: Uint16Array

  private constructor(
    private readonly sockets: readonly Socket[],
    private readonly topics: number,
  ) {
    this.#lastIds = new Uint16Array(sockets.length)
  }

  /** The gateways take turns. */
  static async open(
    { connections = 1, topics }: Work,
    gateways: readonly Address[],
    events: Events,
    client: Client,
  ): Promise<Publishers> {
    const sockets: Socket[] = []
    try {
      while (sockets.length < connections)
        sockets.push(await open(gateways[sockets.length % gateways.length] ?? {}, events, [], client))
    } catch (error) {
      for (const socket of sockets) socket.destroy()
      throw error
    }
    return new Publishers(sockets, topics)
  }

  get count(): number {
    return this.sockets.length
  }

  /** A packet identifier for the message, on its connection. */
  nextId(number: number): number {
    const index = this.#indexOf(number)
    return (this.#lastIds[index] = ((this.#lastIds[index] ?? 0) % lastMessageId) + 1)
  }

  write(number: number, bytes: Buffer): void {
    this.sockets[this.#indexOf(number)]?.write(bytes)
  }

  close(): void {
    for (const socket of this.sockets) socket.destroy()
  }

  #indexOf(number: number): number {
    return (number % this.topics) % this.sockets.length
  }
}
