import { InputError, LimitError } from '../../overlay/errors.js'
import { mebibyte } from '../../overlay/runtime.js'
import type { Content, Gateway, Properties, Publisher } from '../broker/gateway.js'
import { StoppedError } from './errors.js'

export interface PublishOptions {
  /** The highest at which MQTT clients get the message: 1 by default. It is stored as safely with any. */
  readonly qos?: 0 | 1 | 2 | undefined
  /** Makes the message the topic's retained value. With an empty payload, it clears that. */
  readonly retain?: boolean | undefined
  readonly properties?: Properties | undefined
}

interface Pending {
  readonly topic: string
  readonly content: Content
  readonly resolve: () => void
  readonly reject: (error: unknown) => void
}

/** Only a caller that never awaits gets this far ahead. Beyond it, `publish` rejects. */
const waitingBytesLimit = 64 * mebibyte
/** About what a waiting message costs beside its payload, so that empty ones are bounded too. */
const overheadBytes = 256
const utf8 = new TextEncoder()

/** A program's messages on their way into the gateway, in the order of its calls. */
export class PublishQueue {
  readonly #gateway: Gateway
  readonly #publisher: Publisher
  readonly #unsettled = new Set<Pending>()
  readonly #waiting = new Set<Pending>()
  #waitingBytes = 0
  #awaitsRoom = false
  #closed = false

  constructor(gateway: Gateway) {
    this.#gateway = gateway
    this.#publisher = gateway.publisher()
  }

  publish(topic: string, payload: string | Uint8Array, options: PublishOptions = {}): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw new StoppedError('The node has stopped. Start it again to publish.')
      if (this.#waitingBytes >= waitingBytesLimit) {
        throw new LimitError(
          `${waitingBytesLimit / mebibyte} MiB of messages wait for the mesh. Await some publishes first.`,
        )
      }
      const pending = { topic, content: contentOf(payload, options), resolve, reject }
      this.#unsettled.add(pending)
      this.#waiting.add(pending)
      this.#waitingBytes += costOf(pending)
      if (!this.#awaitsRoom) this.#drain()
    })
  }

  /** Hands the gateway no more messages. Those that it has may still be acknowledged. */
  close(): void {
    this.#closed = true
    this.#waiting.clear()
  }

  /** Gives up on every message that has not been acknowledged. */
  abandon(): void {
    const error = new StoppedError(
      'The node stopped before this message was acknowledged. Publish it again to be sure.',
    )
    for (const { reject } of this.#unsettled) reject(error)
    this.#unsettled.clear()
  }

  #drain(): void {
    for (const pending of this.#waiting) {
      this.#awaitsRoom = this.#gateway.isFull
      if (this.#awaitsRoom) {
        this.#gateway.whenRoom(() => this.#drain())
        return
      }
      this.#waiting.delete(pending)
      this.#waitingBytes -= costOf(pending)
      this.#hand(pending)
    }
  }

  #hand(pending: Pending): void {
    try {
      this.#publisher.publish(pending.topic, pending.content, () => {
        this.#unsettled.delete(pending)
        pending.resolve()
      })
    } catch (error) {
      this.#unsettled.delete(pending)
      pending.reject(error)
    }
  }
}

function contentOf(payload: string | Uint8Array, { qos = 1, retain = false, properties }: PublishOptions): Content {
  if (![0, 1, 2].includes(qos)) throw new InputError('A message\'s "qos" is 0, 1 or 2.')
  if (typeof retain !== 'boolean') throw new InputError('A message\'s "retain" is true or false.')
  return { payload: copyOf(payload), qos, retain, properties: properties && structuredClone(properties) }
}

/** A copy, so that the caller may reuse its buffer while the message waits. */
function copyOf(payload: string | Uint8Array): Uint8Array {
  if (typeof payload === 'string') return utf8.encode(payload)
  if (payload instanceof Uint8Array) return new Uint8Array(payload)
  throw new InputError('A payload is a string or a Uint8Array. Encode other values first, as with JSON.stringify.')
}

function costOf({ content }: Pending): number {
  return content.payload.length + overheadBytes
}
