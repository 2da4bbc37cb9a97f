import type { ISubscribePacket, ISubscription, IUnsubscribePacket } from 'mqtt-packet'
import { InputError, LimitError } from '../../overlay/errors.js'
import type { Filters } from './filters.js'
import { windowOf } from './history.js'
import { limits } from './limits.js'
import { type Options, optionsOf, sharedIn } from './options.js'
import type { Outbound } from './outbound.js'
import { reasons, Refusal } from './reasons.js'
import type { SessionParts } from './session.js'

/** Answers one client's SUBSCRIBEs and UNSUBSCRIBEs, each once its effect is certain to last. */
export class Subscriptions {
  /** While this holds, the client's later packets must wait, or it could miss what it publishes next. */
  isBusy = false

  constructor(
    private readonly parts: SessionParts,
    private readonly filters: Filters,
    private readonly outbound: Outbound,
  ) {}

  subscribe(packet: ISubscribePacket): void {
    checkSubscribe(packet)
    const { clients, terms, output } = this.parts
    const { messageId, subscriptions, properties = {} } = packet
    const granted: number[] = []
    let explanation: string | undefined
    // By filter, as a SUBSCRIBE that names one twice may replace it before it has started.
    const starting = new Map<string, unknown>([['', packet]])
    const started = (filter: string, request: unknown): void => {
      if (starting.get(filter) !== request || !starting.delete(filter) || starting.size > 0) return
      this.filters.flow()
      this.#answer(() => {
        if (explanation)
          clients.runtime.log.info({ clientId: terms.clientId }, `Refused an MQTT subscription. ${explanation}`)
        const reasonString = terms.wantsExplanations ? explanation : undefined
        output.reply({ cmd: 'suback', messageId, granted, properties: { reasonString } })
      })
    }
    this.isBusy = this.outbound.isHeld = true
    for (const wanted of subscriptions) {
      try {
        const extras = { identifier: properties.subscriptionIdentifier, window: windowOf(properties.userProperties) }
        const options = this.#admit(wanted, extras)
        starting.set(wanted.topic, wanted)
        this.filters.add(wanted.topic, options, () => started(wanted.topic, wanted))
        granted.push(options.qos)
      } catch (error) {
        const refusal = refusalOf(error)
        if (starting.get(wanted.topic) === wanted) starting.delete(wanted.topic)
        granted.push(terms.version === 5 ? refusal.code : reasons.unspecified)
        explanation ??= refusal.message
      }
    }
    started('', packet)
  }

  unsubscribe({ messageId, unsubscriptions }: IUnsubscribePacket): void {
    if (unsubscriptions.length === 0) throw new Refusal('protocolError', 'An UNSUBSCRIBE has no filter.')
    const granted = unsubscriptions.map((filter) =>
      this.filters.remove(filter) ? reasons.success : reasons.noSubscriptionExisted,
    )
    // Deliveries that have begun are completed [MQTT-3.10.4-3], though nothing would give their messages again.
    this.outbound.flights.noteAll(2)
    this.isBusy = true
    this.#answer(() => this.parts.output.reply({ cmd: 'unsuback', messageId, granted }))
  }

  #admit(wanted: ISubscription, extras: Pick<Options, 'identifier' | 'window'>): Options {
    const { filters, parts } = this
    const filter = wanted.topic
    const isNew = !filters.has(filter)
    const options = optionsOf(wanted, extras, parts.terms, isNew)
    if (parts.clients.isDenied(sharedIn(filter)?.filter ?? filter)) {
      throw new Refusal('unspecified', 'This gateway is set to deny that filter.')
    }
    if (isNew && (filters.size >= limits.subscriptions || filters.bytes + filter.length > limits.filterBytes)) {
      const most = `${limits.subscriptions} filters, of ${limits.filterBytes} bytes in all`
      throw new Refusal('quotaExceeded', `A session can have at most ${most}.`)
    }
    return options
  }

  #answer(reply: () => void): void {
    const { tenure, onReady } = this.parts
    const answer = (): void => {
      reply()
      this.isBusy = this.outbound.isHeld = false
      onReady()
    }
    if (tenure.isPersistent) tenure.whenSaved(answer)
    else answer()
  }
}

function checkSubscribe({ subscriptions, properties = {} }: ISubscribePacket): void {
  const identifier = properties.subscriptionIdentifier
  if (subscriptions.length === 0) throw new Refusal('protocolError', 'A SUBSCRIBE has no filter.')
  if (identifier !== undefined && !identifier)
    throw new Refusal('protocolError', 'A subscription identifier cannot be 0.')
  if (subscriptions.some(({ topic, nl }) => nl && sharedIn(topic))) {
    throw new Refusal('protocolError', 'A shared subscription cannot have No Local.')
  }
}

function refusalOf(error: unknown): Refusal {
  if (error instanceof Refusal) return error
  if (error instanceof InputError) return new Refusal('filterInvalid', error.message)
  if (error instanceof LimitError) return new Refusal('quotaExceeded', error.message)
  throw error
}
