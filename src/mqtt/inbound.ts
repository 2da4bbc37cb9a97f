import { InputError, messageOf, SedaxError } from '../../overlay/errors.js'
import type { Content, Publisher } from '../broker/gateway.js'
import { checkTopic } from '../broker/topics.js'
import type { Clients } from './clients.js'
import type { Publish } from './decoder.js'
import type { Terms } from './handshake.js'
import { limits } from './limits.js'
import type { Output } from './output.js'
import { Queue } from './queue.js'
import { reasons, Refusal } from './reasons.js'

interface Receipt {
  readonly cmd: 'puback' | 'pubrec'
  readonly messageId: number
  isSafe: boolean
}

/** Takes one client's publishes to the gateway, and acknowledges them in the order received [MQTT-4.6.0-2]. */
export class Inbound {
  #publisher: Publisher | undefined
  #receipts = new Queue<Receipt>()
  /** QoS 2 identifiers before their PUBREL. A PUBLISH that repeats one is not taken in again. */
  readonly #unreleased = new Set<number>()

  constructor(
    private readonly clients: Clients,
    private readonly terms: Terms,
    private readonly output: Output,
    private readonly onRoom: () => void,
  ) {}

  get isFull(): boolean {
    return this.#receipts.length >= limits.publishesInFlight
  }

  published({ topic, messageId, content }: Publish): void {
    this.#checkOffered(content)
    if (content.qos === 0) return this.#publish(topic, content)
    const receipt: Receipt = { cmd: content.qos === 1 ? 'puback' : 'pubrec', messageId, isSafe: false }
    this.#receipts.push(receipt)
    if (content.qos === 2) {
      if (this.#unreleased.has(messageId)) return this.#acknowledge(receipt)
      this.#unreleased.add(messageId)
    }
    this.#publish(topic, content, () => {
      this.#acknowledge(receipt)
      this.onRoom()
    })
  }

  released(messageId: number): void {
    if (this.terms.version === 5) throw new Refusal('protocolError', 'A PUBREL came, but QoS 2 is not offered.')
    this.#unreleased.delete(messageId)
    this.output.reply({ cmd: 'pubcomp', messageId })
  }

  publishWill(): void {
    const { will, clientId } = this.terms
    if (!will) return
    // No socket is left to hold back, and clients that keep reconnecting must not grow a full gateway.
    if (this.clients.gateway.isFull) throw new Refusal('quotaExceeded', 'The gateway is full.')
    this.clients.runtime.log.debug({ clientId, topic: will.topic }, 'Publishing the will of an MQTT client.')
    this.#publish(will.topic, will.content)
  }

  close(): void {
    this.#receipts = new Queue()
  }

  #checkOffered({ qos, retain }: Content): void {
    const { version, clientId } = this.terms
    if (version === 5) {
      if (qos === 2) throw new Refusal('qosNotSupported', 'QoS 2 is not offered. Publish at QoS 1.')
      if (retain) throw new Refusal('retainNotSupported', 'Retained messages are not offered. Publish without retain.')
    }
    if (qos === 2) this.clients.mention('qos2', clientId)
    if (retain) this.clients.mention('retain', clientId)
  }

  #publish(topic: string, content: Content, acknowledged?: () => void): void {
    this.#publisher ??= this.clients.gateway.publisher()
    try {
      this.#publisher.publish(topic, content, acknowledged)
    } catch (error) {
      if (!(error instanceof SedaxError)) throw error
      throw new Refusal(isTopic(topic) ? 'quotaExceeded' : 'topicInvalid', messageOf(error))
    }
  }

  #acknowledge(receipt: Receipt): void {
    receipt.isSafe = true
    for (let next = this.#receipts.first; next?.isSafe; next = this.#receipts.first) {
      this.#receipts.dropFirst()
      this.output.reply({ cmd: next.cmd, messageId: next.messageId, reasonCode: reasons.success })
    }
  }
}

function isTopic(topic: string): boolean {
  try {
    checkTopic(topic)
    return true
  } catch (error) {
    if (error instanceof InputError) return false
    throw error
  }
}
