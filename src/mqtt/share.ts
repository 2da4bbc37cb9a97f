import { derivedFrom } from '../broker/policy/policy.js'
import type { Membership } from '../broker/sharing/membership.js'
import { isGranted } from './access.js'
import { limits } from './limits.js'
import { type Grant, isDelivery, type Message, type Source } from './message.js'
import { grantOf, type Options } from './options.js'
import type { Outbound } from './outbound.js'
import type { SessionParts } from './session.js'

/** A client's part in a shared subscription. It is never paused, since the group deals it only a window's worth. */
export class Share implements Source {
  readonly isShared = true
  readonly isAllowed: () => boolean
  readonly #membership: Membership
  #hasLeft = false

  constructor(
    private readonly parts: SessionParts,
    outbound: Outbound,
    { group, filter }: { readonly group: string; readonly filter: string },
    public options: Options,
    started: () => void = () => undefined,
  ) {
    const { gateway } = parts.clients
    this.isAllowed = derivedFrom(
      gateway.policy,
      () => parts.access.mayShare(group, filter) && isGranted(() => gateway.seals.checkFilter(filter, 'all')),
    )
    const { name, expiryMs, deliveriesInFlight } = parts.terms
    const applicant = {
      clientId: name,
      lingerMs: expiryMs,
      window: Math.min(deliveriesInFlight, limits.sharedInFlight),
    }
    this.#membership = gateway.share(group, filter, applicant, {
      started,
      deliver: (messages) => outbound.push(messages, this),
    })
  }

  grantFor(message: Message): Grant | undefined {
    return this.#hasLeft || !this.isAllowed() ? undefined : grantOf(message, [this.options], this.parts.terms.name)
  }

  settle(message: Message): void {
    // What a member may no longer have goes to another, once this one has left.
    if (isDelivery(message) && this.isAllowed()) this.#membership.settle(message)
  }

  leave({ isAway }: { readonly isAway: boolean }): void {
    this.#hasLeft = true
    this.#membership.leave({ isAway })
  }
}
