import type { Membership } from '../broker/sharing/membership.js'
import { limits } from './limits.js'
import { type Grant, isDelivery, type Message, type Source } from './message.js'
import { grantOf, type Options } from './options.js'
import type { Outbound } from './outbound.js'
import type { SessionParts } from './session.js'

/** A client's part in a shared subscription. It is never paused, since the group deals it only a window's worth. */
export class Share implements Source {
  readonly isShared = true
  readonly #membership: Membership
  #hasLeft = false

  constructor(
    private readonly parts: SessionParts,
    outbound: Outbound,
    { group, filter }: { readonly group: string; readonly filter: string },
    public options: Options,
    started: () => void = () => undefined,
  ) {
    const { clientId, expiryMs, deliveriesInFlight } = parts.terms
    const applicant = { clientId, lingerMs: expiryMs, window: Math.min(deliveriesInFlight, limits.sharedInFlight) }
    this.#membership = parts.clients.gateway.share(group, filter, applicant, {
      started,
      deliver: (messages) => outbound.push(messages, this),
    })
  }

  grantFor(message: Message): Grant | undefined {
    const { clients, terms } = this.parts
    return this.#hasLeft || clients.isDenied(message.topic)
      ? undefined
      : grantOf(message, [this.options], terms.clientId)
  }

  settle(message: Message): void {
    if (isDelivery(message)) this.#membership.settle(message)
  }

  leave({ isAway }: { readonly isAway: boolean }): void {
    this.#hasLeft = true
    this.#membership.leave({ isAway })
  }
}
