import { InputError, LimitError, messageOf } from '../../../overlay/errors.js'
import type { Coordinate } from '../../../overlay/plane.js'
import { type Context, serials } from '../context.js'
import { groupRecord } from '../records/names.js'
import type { Tenures } from '../records/tenures.js'
import type { Origin } from '../run.js'
import type { Subscriptions } from '../subscriptions.js'
import { checkFollowable } from '../topics.js'
import { Dealer } from './dealer.js'
import { type Applicant, Membership, type MembershipEvents } from './membership.js'
import type { Deal, Hand } from './messages.js'

/** Shared subscriptions at this node: its own clients' memberships, and a dealer for each group that it is the primary of. */
export class Sharing {
  readonly #memberships = new Map<string, Membership>()
  readonly #dealers = new Map<string, Dealer>()
  readonly #nextSerial: () => number

  constructor(
    private readonly context: Context,
    private readonly tenures: Tenures,
    private readonly subscriptions: Subscriptions,
    private readonly boot: Origin,
  ) {
    this.#nextSerial = serials(context)
  }

  join(group: string, filter: string, applicant: Applicant, events: MembershipEvents): Membership {
    if (!/^[^/+#]+$/.test(group))
      throw new InputError('The name of a shared subscription cannot be empty, or have /, + or #.')
    checkFollowable(filter)
    this.context.seals.checkFilter(filter, 'all')
    const member = `${this.boot} ${this.#nextSerial().toString(36)}`
    const seat = { ...applicant, topic: groupRecord(group, filter), member }
    const membership = new Membership(this.context, seat, events, () => this.#memberships.delete(member))
    this.#memberships.set(member, membership)
    return membership
  }

  dealArrived(deal: Deal): void {
    this.#memberships.get(deal.member)?.dealArrived(deal)
  }

  handArrived(hand: Hand, gateway: Coordinate): void {
    const { topic } = hand
    try {
      const dealer = this.#dealers.get(topic) ?? this.#newDealer(topic)
      dealer.handArrived(hand, gateway)
    } catch (error) {
      if (!(error instanceof LimitError)) throw error
      this.context.log.error({ topic, cause: messageOf(error) }, 'cannot serve a shared subscription')
    }
  }

  tick(): void {
    for (const membership of this.#memberships.values()) membership.report()
    for (const dealer of this.#dealers.values()) dealer.tick()
  }

  #newDealer(topic: string): Dealer {
    const dealer = new Dealer(this.context, this.tenures, this.subscriptions, topic, () => {
      if (this.#dealers.get(topic) === dealer) this.#dealers.delete(topic)
    })
    this.#dealers.set(topic, dealer)
    return dealer
  }
}
