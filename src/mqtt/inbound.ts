import { InputError, LimitError, SedaxError } from '../../overlay/errors.js'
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
  isSettled: boolean
  refusal?: Refusal | undefined
}

/** Takes one client's publishes to the gateway, and acknowledges them in the order received [MQTT-4.6.0-2]. */
export class Inbound {
  #publisher: Publisher | undefined
  #receipts = new Queue<Receipt>()
  /** QoS 2 identifiers before their PUBREL. A PUBLISH that repeats one is not taken in again. */
  readonly #unreleased = new Set<number>()
  /** A refusal that no PUBACK can carry, and that will therefore end the connection. */
  #lastWord: Refusal | undefined

  constructor(
    private readonly clients: Clients,
    private readonly terms: Terms,
    private readonly output: Output,
    private readonly onRoom: () => void,
  ) {}

  get isReady(): boolean {
    return this.#receipts.length < limits.publishesInFlight && !this.#lastWord
  }

  published({ topic, messageId, content }: Publish): void {
    const { qos } = content
    this.#checkOffered(content)
    if (qos === 0) {
      this.#lastWord = this.#publish(topic, content)
      return
    }
    const receipt: Receipt = { cmd: qos === 1 ? 'puback' : 'pubrec', messageId, isSettled: false }
    if (qos === 2 && this.#unreleased.has(messageId)) {
      this.#receipts.push(receipt)
      return this.#settle(receipt)
    }
    receipt.refusal = this.#publish(topic, content, () => {
      this.#settle(receipt)
      this.onRoom()
    })
    if (receipt.refusal && this.terms.version !== 5) {
      this.#lastWord = receipt.refusal
      return
    }
    this.#receipts.push(receipt)
    if (qos === 2) this.#unreleased.add(messageId)
    if (receipt.refusal) this.#settle(receipt)
  }

  /** Waits for the acknowledgements still owed, without which the client would send those messages a second time. */
  throwIfRefused(): void {
    if (this.#lastWord && this.#receipts.length === 0) throw this.#lastWord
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
    const refusal = this.#publish(will.topic, will.content)
    if (refusal) throw refusal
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

  /** Returns the refusal if the topic's replicas are full. One for a fault of the client's is thrown. */
  #publish(topic: string, content: Content, acknowledged?: () => void): Refusal | undefined {
    this.#publisher ??= this.clients.gateway.publisher()
    try {
      this.#publisher.publish(topic, content, acknowledged)
      return undefined
    } catch (error) {
      if (!(error instanceof SedaxError)) throw error
      if (!(error instanceof LimitError))
        throw new Refusal(isTopic(topic) ? 'quotaExceeded' : 'topicInvalid', error.message)
      const refusal = new Refusal('replicasFull', error.message)
      this.clients.publishRefused(refusal, this.terms.clientId)
      return refusal
    }
  }

  #settle(receipt: Receipt): void {
    receipt.isSettled = true
    for (let next = this.#receipts.first; next?.isSettled; next = this.#receipts.first) {
      this.#receipts.dropFirst()
      const { cmd, messageId, refusal } = next
      const properties = refusal && this.terms.wantsExplanations ? { reasonString: refusal.message } : undefined
      this.output.reply({ cmd, messageId, reasonCode: refusal?.code ?? reasons.success, properties })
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
