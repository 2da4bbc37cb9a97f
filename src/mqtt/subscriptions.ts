import type { ISubscribePacket, ISubscription, IUnsubscribePacket } from 'mqtt-packet'
import { InputError, LimitError } from '../../overlay/errors.js'
import type { Gap, HistoryWindow, Reader, Sink } from '../broker/gateway.js'
import { checkFilter, matches } from '../broker/topics.js'
import type { Clients } from './clients.js'
import { endTopic, missedTopic } from './extensions.js'
import type { Terms } from './handshake.js'
import { windowOf } from './history.js'
import { limits } from './limits.js'
import type { Grant, Message, Outbound } from './outbound.js'
import type { Output } from './output.js'
import { reasons, Refusal } from './reasons.js'

interface Subscription extends Grant {
  readonly filter: string
  /** It has no end and skips nothing, so its reader can serve a plain SUBSCRIBE too. */
  readonly isComplete: boolean
  /** A `$` filter has none. */
  reader?: Reader
}

/** A SUBSCRIBE that is not yet answered. */
interface Request {
  readonly messageId: number | undefined
  readonly codes: number[]
  explanation?: string
  readonly added: Set<Subscription>
  readonly starting: Set<Subscription>
  /** What came for the quicker filters in the meantime. */
  readonly early: [readonly Message[], Grant][]
}

/** One client's filters, each with its reader at the gateway. */
export class Subscriptions {
  readonly #byFilter = new Map<string, Subscription>()
  readonly #paused = new Set<Subscription>()
  #request: Request | undefined

  constructor(
    private readonly clients: Clients,
    private readonly terms: Terms,
    private readonly output: Output,
    private readonly outbound: Outbound,
    private readonly onAnswered: () => void,
  ) {}

  /** While this holds, the client's later packets must wait, or it could miss what it publishes next. */
  get isStarting(): boolean {
    return this.#request !== undefined
  }

  subscribe({ messageId, subscriptions, properties = {} }: ISubscribePacket): void {
    if (subscriptions.length === 0) throw new Refusal('protocolError', 'A SUBSCRIBE has no filter.')
    const identifier = properties.subscriptionIdentifier
    if (identifier !== undefined && !identifier) {
      throw new Refusal('protocolError', 'A subscription identifier cannot be 0.')
    }
    const request: Request = { messageId, codes: [], added: new Set(), starting: new Set(), early: [] }
    this.#request = request
    for (const wanted of subscriptions) {
      try {
        request.codes.push(this.#add(request, wanted, identifier, windowOf(properties.userProperties)))
      } catch (error) {
        const refusal = refusalOf(error)
        request.codes.push(this.terms.version === 5 ? refusal.code : reasons.unspecified)
        request.explanation ??= refusal.message
      }
    }
    if (request.starting.size === 0) this.#answer(request)
  }

  unsubscribe({ messageId, unsubscriptions }: IUnsubscribePacket): void {
    if (unsubscriptions.length === 0) throw new Refusal('protocolError', 'An UNSUBSCRIBE has no filter.')
    const granted = unsubscriptions.map((filter) =>
      this.#revoke(filter) ? reasons.success : reasons.noSubscriptionExisted,
    )
    this.output.reply({ cmd: 'unsuback', messageId, granted })
  }

  /** Sends what is queued, and asks the gateway for more if that leaves room. */
  flow(): void {
    this.outbound.send()
    if (!this.outbound.hasRoom) return
    for (const subscription of this.#paused) {
      if (this.#request?.added.has(subscription)) continue
      this.#paused.delete(subscription)
      subscription.reader?.resume()
    }
  }

  close(): void {
    this.#request = undefined
    for (const filter of this.#byFilter.keys()) this.#revoke(filter)
  }

  #add(request: Request, wanted: ISubscription, identifier: number | undefined, window?: HistoryWindow): number {
    const filter = wanted.topic
    const qos = wanted.qos === 0 ? 0 : 1
    checkOffered(wanted)
    const known = this.#byFilter.get(filter)
    if (known?.isComplete && !window) {
      // The reader stays, so that the flow is not interrupted [MQTT-3.8.4-4].
      Object.assign(known, { qos, identifier })
      return qos
    }
    if (!known && this.#byFilter.size >= limits.subscriptions) {
      throw new Refusal('quotaExceeded', `A connection can have at most ${limits.subscriptions} filters.`)
    }
    const isComplete = window?.untilMs === undefined && !window?.latestOnly
    const subscription: Subscription = { filter, qos, identifier, isComplete, isRevoked: false }
    if (!filter.startsWith('$')) {
      subscription.reader = this.clients.gateway.subscribe(filter, window ?? {}, this.#sinkFor(subscription))
      request.starting.add(subscription)
    }
    this.#revoke(filter)
    this.#byFilter.set(filter, subscription)
    request.added.add(subscription)
    return qos
  }

  #sinkFor(subscription: Subscription): Sink {
    const { filter } = subscription
    return {
      started: () => {
        const request = this.#request
        if (!request?.starting.delete(subscription) || request.starting.size > 0) return
        this.#answer(request)
        this.onAnswered()
      },
      deliver: (messages) => {
        if (this.#send(messages, subscription) && this.outbound.hasRoom) return true
        this.#paused.add(subscription)
        return false
      },
      missed: (gap) => this.#reportGap(gap, subscription),
      ended: () => {
        this.#send([notice(endTopic, { filter })], subscription)
        if (!subscription.isRevoked) this.#remove(subscription)
      },
    }
  }

  #answer({ messageId, codes, explanation, early }: Request): void {
    const { clientId, wantsExplanations } = this.terms
    this.#request = undefined
    if (explanation) this.clients.runtime.log.info({ clientId }, `Refused an MQTT subscription. ${explanation}`)
    const properties = { reasonString: wantsExplanations ? explanation : undefined }
    this.output.reply({ cmd: 'suback', messageId, granted: codes, properties })
    for (const [messages, grant] of early) this.outbound.push(messages, grant)
  }

  /** False if the messages have to wait for the SUBACK of either subscription. */
  #send(messages: readonly Message[], to: Subscription, from = to): boolean {
    const request = this.#request
    const isEarly = request !== undefined && (request.added.has(to) || request.added.has(from))
    if (isEarly) request.early.push([messages, to])
    else this.outbound.push(messages, to)
    return !isEarly
  }

  #reportGap({ topic, origin, count, reason }: Gap, from: Subscription): void {
    const listener = [...this.#byFilter.values()].find(({ filter }) => matches(filter, missedTopic))
    if (!listener) return
    this.#send([notice(missedTopic, { filter: from.filter, topic, origin, count, reason })], listener, from)
  }

  #revoke(filter: string): boolean {
    const subscription = this.#byFilter.get(filter)
    if (!subscription) return false
    subscription.isRevoked = true
    this.#remove(subscription)
    return true
  }

  #remove(subscription: Subscription): void {
    this.#byFilter.delete(subscription.filter)
    this.#paused.delete(subscription)
    this.#request?.starting.delete(subscription)
    subscription.reader?.close()
  }
}

function checkOffered({ topic: filter, nl: noLocal }: ISubscription): void {
  checkFilter(filter)
  if (filter.startsWith('$share/')) throw new Refusal('sharedNotSupported', 'Shared subscriptions are not offered.')
  if (noLocal) throw new Refusal('implementationSpecific', 'The No Local option is not offered.')
}

function refusalOf(error: unknown): Refusal {
  if (error instanceof Refusal) return error
  if (error instanceof InputError) return new Refusal('filterInvalid', error.message)
  if (error instanceof LimitError) return new Refusal('quotaExceeded', error.message)
  throw error
}

function notice(topic: string, fields: object): Message {
  return { topic, qos: 1, payload: Buffer.from(JSON.stringify(fields)) }
}
