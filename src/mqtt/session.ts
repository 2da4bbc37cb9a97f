import type { IDisconnectPacket } from 'mqtt-packet'
import type { Tenure } from '../broker/records/tenure.js'
import type { Clients } from './clients.js'
import type { ClientPacket } from './decoder.js'
import { Filters } from './filters.js'
import { grantedExpiryMs, type Terms } from './handshake.js'
import { Inbound } from './inbound.js'
import { Outbound } from './outbound.js'
import type { Output } from './output.js'
import { reasons, Refusal } from './reasons.js'
import { Subscriptions } from './subscriptions.js'

/** What the parts of one session share. */
export interface SessionParts {
  readonly clients: Clients
  readonly terms: Terms
  readonly tenure: Tenure
  readonly output: Output
  /** Something that had to wait may be able to go on. */
  readonly onReady: () => void
}

/** An accepted client's state, for as long as this connection holds it. What outlasts the connection is in the tenure's record. */
export class Session {
  readonly #inbound: Inbound
  readonly #outbound: Outbound
  readonly #filters: Filters
  readonly #subscriptions: Subscriptions

  constructor(private readonly parts: SessionParts) {
    const { traffic } = parts.clients
    this.#inbound = new Inbound(parts)
    this.#outbound = new Outbound(parts)
    this.#filters = new Filters(parts, this.#outbound)
    this.#subscriptions = new Subscriptions(parts, this.#filters, this.#outbound)
    traffic['clients/maximum'] = Math.max(traffic['clients/maximum'], ++traffic['clients/connected'])
  }

  /** Throws a `LimitError` if the gateway cannot take the session's filters. */
  resume(): void {
    this.#filters.resume()
  }

  isReadyFor({ cmd }: ClientPacket): boolean {
    return !this.#subscriptions.isBusy && !(cmd === 'publish' && !this.#inbound.isReady)
  }

  handle(packet: ClientPacket): void {
    const { flights } = this.#outbound
    switch (packet.cmd) {
      case 'publish':
        return this.#inbound.published(packet, this.parts.terms.isBridge || this.#filters.hasNoLocal)
      case 'pubrel':
        return this.#inbound.released(packet.messageId ?? 0)
      case 'puback':
        return flights.acknowledged(packet.messageId ?? 0)
      case 'pubrec':
        return flights.received(packet.messageId ?? 0, (packet.reasonCode ?? 0) < reasons.unspecified)
      case 'pubcomp':
        return flights.completed(packet.messageId ?? 0)
      case 'subscribe':
        return this.#subscriptions.subscribe(packet)
      case 'unsubscribe':
        return this.#subscriptions.unsubscribe(packet)
      case 'pingreq':
        return this.parts.output.reply({ cmd: 'pingresp' })
      default:
        throw new Refusal('protocolError', `A ${packet.cmd.toUpperCase()} is out of place here.`)
    }
  }

  /** A DISCONNECT may change how long the session lasts. */
  leave({ properties }: IDisconnectPacket): void {
    const { clients, tenure } = this.parts
    const seconds = properties?.sessionExpiryInterval
    if (seconds === undefined) return
    if (seconds > 0 && !tenure.isPersistent) {
      throw new Refusal('protocolError', 'A session that was to end with its connection cannot be made to last.')
    }
    tenure.setExpiry(grantedExpiryMs(seconds, clients.settings))
  }

  flow(): void {
    this.#inbound.throwIfRefused()
    this.#outbound.send()
    this.#filters.flow()
  }

  close(): void {
    this.#outbound.close()
    this.#filters.close()
    this.#inbound.close()
    this.parts.clients.traffic['clients/connected']--
  }
}
