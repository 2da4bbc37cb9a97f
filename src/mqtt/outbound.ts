import type { Log } from '../../overlay/runtime.js'
import type { Content, Properties } from '../broker/gateway.js'
import { lateProperty } from './extensions.js'
import type { Terms } from './handshake.js'
import type { Output } from './output.js'
import { asBuffer, packetProperties } from './properties.js'
import { Queue } from './queue.js'

/** A delivery or a notice. */
export interface Message extends Content {
  readonly topic: string
  readonly late?: boolean
}

/** How the messages of one subscription are sent. */
export interface Grant {
  qos: 0 | 1
  identifier: number | undefined
  /** What is still queued is then discarded. */
  isRevoked: boolean
}

const lastMessageId = 0xffff

/** Sends one client's messages in one order, as fast as its socket and its acknowledgements allow. */
export class Outbound {
  readonly #queue = new Queue<{ message: Message; grant: Grant }>()
  readonly #inFlight = new Set<number>()
  #messageId = 0
  #oversized = 0

  constructor(
    private readonly terms: Terms,
    private readonly output: Output,
    private readonly log: Log,
  ) {}

  /** The queue is bounded only because subscriptions pause whenever this is false. */
  get hasRoom(): boolean {
    return this.#queue.length === 0 && this.output.hasRoomForDeliveries
  }

  push(messages: readonly Message[], grant: Grant): void {
    for (const message of messages) this.#queue.push({ message, grant })
    this.send()
  }

  acknowledged(messageId: number): void {
    this.#inFlight.delete(messageId)
  }

  send(): void {
    for (let next = this.#queue.first; next && this.output.hasRoomForDeliveries; next = this.#queue.first) {
      const { message, grant } = next
      if (!grant.isRevoked) {
        const qos = message.qos === 0 ? 0 : grant.qos
        if (qos === 1 && this.#inFlight.size >= this.terms.deliveriesInFlight) return
        this.#publish(message, qos, grant.identifier)
      }
      this.#queue.dropFirst()
    }
  }

  close(): void {
    if (this.#oversized < 2) return
    const fields = { clientId: this.terms.clientId, count: this.#oversized }
    this.log.warn(fields, `In all, ${this.#oversized} messages were too large for an MQTT client.`)
  }

  #publish(message: Message, qos: 0 | 1, identifier: number | undefined): void {
    const { topic, payload } = message
    const messageId = qos === 1 ? this.#freeMessageId() : undefined
    const properties = this.terms.version === 5 ? packetProperties(propertiesOf(message), identifier) : undefined
    const packet = { topic, payload: asBuffer(payload), qos, messageId, properties, retain: false, dup: false }
    if (!this.output.deliver({ cmd: 'publish', ...packet })) return this.#noteOversized(message)
    if (messageId !== undefined) this.#inFlight.add(messageId)
  }

  #freeMessageId(): number {
    do this.#messageId = (this.#messageId % lastMessageId) + 1
    while (this.#inFlight.has(this.#messageId))
    return this.#messageId
  }

  #noteOversized({ topic, payload }: Message): void {
    if (++this.#oversized > 1) return
    this.log.warn(
      { clientId: this.terms.clientId, topic, payloadBytes: payload.length, limitBytes: this.output.packetBytes },
      'A message is over the Maximum Packet Size of an MQTT client, which will not get it. Further ones are counted.',
    )
  }
}

function propertiesOf({ properties, late }: Message): Properties | undefined {
  return late ? { ...properties, user: [...(properties?.user ?? []), [lateProperty, 'true']] } : properties
}
