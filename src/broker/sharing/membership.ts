import { Alarm, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Delivery } from '../gateway.js'
import type { Deal, Hand } from './messages.js'
import { unpackDeal } from './packing.js'

/** Of earlier terms. A dealer that asks about a forgotten one deals its messages again. */
const maxTallies = 8
const partingMs = 10 * second

export type Applicant = Pick<Hand, 'clientId' | 'lingerMs' | 'window'>

export interface MembershipEvents {
  /** Every message published from now on goes to some member. */
  started(): void
  /** Never more than the window before they are settled. */
  deliver(messages: readonly Delivery[]): void
}

interface Count {
  readonly term: number
  received: number
  settled: number
  /** Settled out of turn. */
  readonly ahead: Set<number>
}

/** One client's place in a shared subscription. */
export class Membership {
  #standing: Hand['standing'] = 'active'
  #leftMs = Infinity
  #counts: Count[] = []
  readonly #unsettled = new Map<Delivery, { readonly count: Count; readonly number: number }>()
  readonly #report: Alarm

  constructor(
    private readonly context: Context,
    private readonly seat: Applicant & Pick<Hand, 'topic' | 'member'>,
    private readonly events: MembershipEvents,
    private readonly ended: () => void,
  ) {
    this.#report = new Alarm(context.clock, () => this.report())
    this.#report.within(0)
  }

  /** The client has acknowledged it, or has no use for it. */
  settle(message: Delivery): void {
    const { count, number = 0 } = this.#unsettled.get(message) ?? {}
    if (count === undefined) return
    this.#unsettled.delete(message)
    this.#tally(count, number)
  }

  /** What is unsettled goes to another member. With `isAway`, the group keeps messages for the client's return. */
  leave({ isAway }: { readonly isAway: boolean }): void {
    this.#standing = isAway ? 'away' : 'left'
    this.#leftMs = this.context.clock.nowMs()
    this.#unsettled.clear()
    this.#report.within(0)
  }

  report(): void {
    const { overlay, placement, clock } = this.context
    if (clock.nowMs() - this.#leftMs > partingMs) return this.ended()
    const tallies = this.#counts.map(({ term, received, settled }) => ({ term, received, settled }))
    const hand: Hand = { type: 'hand', ...this.seat, standing: this.#standing, tallies }
    overlay.sendToOwner(placement.of(hand.topic).home, hand)
  }

  dealArrived({ term, after, messages, isLast }: Deal): void {
    if (isLast) return this.ended()
    if (this.#standing !== 'active') return
    const count = this.#counts.at(-1)
    if (count === undefined || term > count.term) {
      this.#counts = [...this.#counts.slice(-maxTallies), { term, received: 0, settled: 0, ahead: new Set() }]
      this.#report.within(0)
      if (count === undefined) this.events.started()
    } else if (term === count.term && after <= count.received && messages !== undefined) {
      const fresh = unpackDeal(messages, this.context).slice(count.received - after)
      for (const message of fresh) {
        if (message === undefined) this.#tally(count, ++count.received)
        else this.#unsettled.set(message, { count, number: ++count.received })
      }
      const readable = fresh.filter((message) => message !== undefined)
      this.context.counters.missed += fresh.length - readable.length
      if (readable.length > 0) this.events.deliver(readable)
    }
  }

  #tally(count: Count, number: number): void {
    count.ahead.add(number)
    while (count.ahead.delete(count.settled + 1)) count.settled++
    this.#report.within(0)
  }
}
