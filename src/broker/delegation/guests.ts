import type { Coordinate } from '../../../overlay/plane.js'
import { second } from '../../../overlay/runtime.js'
import type { Terms } from '../balancing/messages.js'
import type { Context } from '../context.js'
import type { Offers } from '../offers.js'
import type { Room } from '../room.js'
import type { Directory } from './directory.js'
import type { Prepare } from './messages.js'

/** A guest whose mover has been silent for this long is handed back like any topic that does not belong here. */
const stayMs = 3 * second
/** Further moves are declined. */
const maxGuests = 256

export interface Guest {
  readonly at: Coordinate
  readonly load: number
  readonly bytes: number
  readonly receipt: number
  untilMs: number
}

export interface GuestPorts {
  /** Whether a bid for `at` would still be within the terms. */
  holdsTo(terms: Terms, at: Coordinate): boolean
  /** A topic has become a guest, or has ceased to be one. */
  changed(topic: string): void
}

/** The new replicas' side of a move: topics that they copy and count in their load before they are theirs. */
export class Guests {
  readonly #guests = new Map<string, Guest>()

  constructor(
    private readonly context: Context,
    private readonly directory: Directory,
    private readonly offers: Offers,
    private readonly room: Room,
    private readonly ports: GuestPorts,
  ) {}

  get(topic: string): Guest | undefined {
    return this.#guests.get(topic)
  }

  topics(): string[] {
    return [...this.#guests.keys()]
  }

  prepareArrived(prepare: Prepare): void {
    const { overlay, placement, clock } = this.context
    const { holder, summary, receipt, at, load, bytes, relayed } = prepare
    const { topic } = summary
    if (this.directory.reconcile(topic, summary.delegation, holder)) return
    const guest = this.#guests.get(topic)
    if (guest?.receipt === receipt) guest.untilMs = clock.nowMs() + stayMs
    else if (this.#admits(prepare)) {
      this.#guests.set(topic, { at, load, bytes, receipt, untilMs: clock.nowMs() + stayMs })
      this.ports.changed(topic)
    } else return

    const { partner } = placement.at(at)
    if (!relayed && partner) overlay.sendToNode(partner.at, { ...prepare, relayed: true })
    this.offers.take({ holder, summary, receipt, destination: at })
  }

  /** Whether this move or another has won, the topic now belongs here or it does not. */
  topicMoved(topic: string): void {
    this.#guests.delete(topic)
  }

  tick(): void {
    for (const [topic, { untilMs }] of this.#guests) {
      if (untilMs <= this.context.clock.nowMs() && this.#guests.delete(topic)) this.ports.changed(topic)
    }
  }

  #admits({ holder, summary: { topic }, receipt, at, bytes, terms, relayed }: Prepare): boolean {
    const isFull = !this.room.canHost(topic, bytes, this.#guests)
    const isWelcome = this.#guests.size < maxGuests && (relayed || terms === undefined || this.ports.holdsTo(terms, at))
    if (isWelcome && !isFull) return true
    this.context.overlay.sendToNode(holder, { type: 'declined', topic, receipt })
    return false
  }
}
