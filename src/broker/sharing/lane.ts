import { pages } from '../../../overlay/collections.js'
import type { Coordinate } from '../../../overlay/plane.js'
import { kibibyte, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Delivery } from '../gateway.js'
import type { MessageName } from '../progress.js'
import type { Hand } from './messages.js'
import { dealScale, packDeal } from './packing.js'

const dealBytes = 64 * kibibyte
const resendMs = second

/** A message that has been given to a member. Part of the stored format. */
export interface Assignment extends MessageName {
  readonly member: string
  readonly term: number
  readonly number: number
}

export interface Card {
  readonly assignment: Assignment
  /** A dealer that has taken over has it only once it has read it again. */
  message?: Delivery
}

/** A dealer's dealings with one member. */
export class Lane {
  readonly cards = new Set<Card>()
  heardMs: number
  /** Unknown until the member has been heard. */
  #seat: { readonly gateway: Coordinate; readonly hand: Hand } | undefined
  #term = 0
  #isAgreed = false
  #assigned = 0
  #saved = 0
  #sent = 0
  #sentMs = 0

  constructor(
    private readonly context: Context,
    readonly member: string,
  ) {
    this.heardMs = context.clock.nowMs()
  }

  get hand(): Hand | undefined {
    return this.#seat?.hand
  }

  get hasRoom(): boolean {
    return this.#isAgreed && this.cards.size < (this.#seat?.hand.window ?? 0)
  }

  /** Returns the cards that the member has settled, and those that it will never get. */
  handArrived(hand: Hand, gateway: Coordinate): { readonly settled: Card[]; readonly undelivered: Card[] } {
    const { clock, meshClock } = this.context
    const { term = 0, received = 0 } = hand.tallies.at(-1) ?? {}
    this.#seat = { gateway, hand }
    this.heardMs = clock.nowMs()
    if (this.#term === 0 || term > this.#term) {
      this.#term = meshClock.stamp(term)
      this.#assigned = this.#saved = this.#sent = 0
    }
    // Only once it has our term is the member deaf to earlier dealers, and its word on their deals final.
    this.#isAgreed = term === this.#term
    if (!this.#isAgreed) this.#send(0, undefined)
    else if (received < this.#sent && this.heardMs - this.#sentMs >= resendMs) this.#sendFrom(received)

    const [settled, undelivered]: [Card[], Card[]] = [[], []]
    for (const card of this.cards) {
      const { term: dealtIn, number } = card.assignment
      const tally = hand.tallies.find((each) => each.term === dealtIn)
      if (number <= (tally?.settled ?? 0)) settled.push(card)
      else if (this.#isAgreed && dealtIn !== term && number > (tally?.received ?? 0)) undelivered.push(card)
    }
    for (const card of [...settled, ...undelivered]) this.cards.delete(card)
    return { settled, undelivered }
  }

  assign(message: Delivery): Card {
    const { topic, origin, sequence } = message
    const assignment = { topic, origin, sequence, member: this.member, term: this.#term, number: ++this.#assigned }
    const card = { assignment, message }
    this.cards.add(card)
    return card
  }

  /** Returns what to call when the assignments so far are in the record. Only then may the member have them. */
  saving(): () => void {
    const [term, assigned] = [this.#term, this.#assigned]
    return () => {
      if (term !== this.#term || assigned <= this.#saved) return
      this.#saved = assigned
      this.#sendFrom(this.#sent)
    }
  }

  #sendFrom(after: number): void {
    const messages = [...this.cards].flatMap(({ assignment: { term, number }, message }) =>
      term === this.#term && number > after && number <= this.#saved && message ? [message] : [],
    )
    this.#sent = this.#saved - messages.length
    this.#sentMs = this.context.clock.nowMs()
    for (const page of pages(messages, dealBytes, dealScale())) {
      this.#send(this.#sent, packDeal(page))
      this.#sent += page.length
    }
  }

  #send(after: number, messages: Uint8Array | undefined): void {
    if (this.#seat?.hand.standing !== 'active') return
    const deal = { member: this.member, term: this.#term, after, messages, isLast: false }
    this.context.overlay.sendToNode(this.#seat.gateway, { type: 'deal', ...deal })
  }
}
