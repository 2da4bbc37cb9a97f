import type { NodeLoad } from '../../../balancer/load-model.js'
import type { Member, NodeId } from '../../../overlay/member.js'
import { type Coordinate, sameCoordinate } from '../../../overlay/plane.js'
import { second } from '../../../overlay/runtime.js'
import type { Topic } from '../catalogue.js'
import type { Context } from '../context.js'
import { isEntry } from '../delegation/delegation.js'
import type { Guests } from '../delegation/guests.js'
import type { Moves } from '../delegation/moves.js'
import type { Share } from '../messages.js'
import type { Offers } from '../offers.js'
import { isRecord } from '../records/names.js'
import type { Room } from '../room.js'
import type { Shelf } from '../shelf.js'
import { Agenda } from './agenda.js'
import { Bidder } from './bidder.js'
import { Candidates } from './candidates.js'
import { Decisions } from './decisions.js'
import { LoadGossip } from './load-gossip.js'
import type { Bid, Loads, Pause, PauseSwitch, Query, Shares, Terms } from './messages.js'
import type { Meter } from './meter.js'
import { OwnShares } from './own-shares.js'

/** A topic that has moved stays at least this long, so that its last messages and the gossip can catch up with it. */
const dwellMs = 5 * second

export interface BalancingParts {
  readonly shelf: Shelf
  readonly meter: Meter
  readonly moves: Moves
  readonly guests: Guests
  readonly offers: Offers
  readonly room: Room
}

/** This node's part in evening out the load: it counts what it leads, bids for others' topics, and decides on its own. */
export class Balancing {
  readonly #shares = new OwnShares()
  #fadedMs: number
  readonly #candidates: Candidates
  readonly #gossip: LoadGossip
  readonly #bidder: Bidder
  readonly #decisions: Decisions
  readonly #agenda: Agenda
  readonly #movedMs = new WeakMap<Topic, number>()

  constructor(
    private readonly context: Context,
    private readonly parts: BalancingParts,
  ) {
    const { shelf, meter, moves, room } = parts
    this.#gossip = new LoadGossip(context, meter, () => this.#shares.list())
    this.#fadedMs = context.clock.nowMs()
    this.#candidates = new Candidates(
      context,
      shelf,
      meter,
      this.#gossip,
      (topic) => this.#shares.has(topic) && !this.#isPinned(topic),
    )
    this.#bidder = new Bidder(context, this.#gossip, meter, this.#shares)
    this.#decisions = new Decisions(context, this.#bidder)
    this.#agenda = new Agenda(context, this.#decisions, moves, meter, this.#gossip, {
      isPaused: () => this.isPaused,
      topics: () => this.#candidates.list(),
      anyTopic: () => this.#candidates.draw(),
      matters: (topic) => this.#candidates.matters(topic),
      mayMove: (topic, isNew) => this.#mayMove(topic, isNew),
      isNearlyFull: () => room.isNearlyFull,
      placed: (topic) => this.recount(topic),
    })
  }

  get isPaused(): boolean {
    return this.parts.shelf.pause?.paused ?? false
  }

  setPaused(paused: boolean): Promise<boolean> {
    const { shelf } = this.parts
    shelf.stamp(shelf.pause?.version ?? 0)
    this.#switch({ paused, version: shelf.nextStamp() })
    return shelf.save()
  }

  get load(): NodeLoad {
    return this.#gossip.model().loadOf(this.context.overlay.self.id)
  }

  /** The topics that this node leads, summed by their closest three nodes. One on the move counts where it is going. */
  get shares(): Share[] {
    this.#fade()
    return this.#shares.list()
  }

  received(message: Shares | Loads | Pause): void {
    if (message.type === 'shares') this.#gossip.sharesArrived(message)
    else if (message.type === 'loads') this.#gossip.loadsArrived(message)
    else this.#switch(message)
  }

  answer(query: Query): Bid[] {
    return this.#bidder.bid(query, (cell) => this.#decisions.lead(cell))
  }

  useOf(node: NodeId): number {
    return this.#gossip.model().account(node).useAt(this.context.level)
  }

  holdsTo(terms: Terms, at: Coordinate): boolean {
    // The same loads, summed in another order, can differ in their last digits.
    return this.#bidder.rate(terms, at).rating.first <= terms.limit + 1e-9 * Math.abs(terms.limit)
  }

  /** The first message of a topic has reached its primary's disk. */
  topicCreated(topic: string): void {
    const { at, home } = this.context.placement.of(topic)
    if (sameCoordinate(at, home) && !this.#isPinned(topic)) this.#agenda.topicCreated(topic)
    this.recount(topic)
  }

  topicMoved(topic: string): void {
    const held = this.parts.shelf.topics.get(topic)
    const guest = this.parts.guests.get(topic)
    if (held !== undefined) this.#movedMs.set(held, this.context.clock.nowMs())
    if (guest !== undefined) this.parts.meter.set(topic, guest.load)
  }

  /** Its size or its nodes may have changed. The neighbours hear of that with the next tick. */
  topicChanged(topic: string): void {
    this.parts.meter.topicChanged(topic)
    this.#count(topic)
    this.#gossip.ownSharesChanged(false)
  }

  /** It has come or gone, which others must not overlook if it matters. */
  recount(topic: string): void {
    const wasCounted = this.#shares.has(topic)
    this.#count(topic)
    if (wasCounted || this.#shares.has(topic)) this.#gossip.ownSharesChanged(this.#candidates.matters(topic))
  }

  /** At once, since a bid from an outdated view would name the wrong nodes. */
  viewChanged(): void {
    this.#bidder.viewChanged()
  }

  adaptToView(arrived: readonly Member[]): void {
    for (const topic of this.parts.guests.topics()) this.#count(topic)
    this.#gossip.viewChanged()
    this.#agenda.viewChanged()
    this.#tellPause(arrived)
  }

  tick(): void {
    this.#fade()
    this.#gossip.tick()
    this.#candidates.tick()
    this.#agenda.tick()
  }

  /** Rates fade by themselves, but sizes change only with the disk. */
  #fade(): void {
    if (this.context.settings.metric === 'bytes') return
    const nowMs = this.context.clock.nowMs()
    this.#shares.fade(this.parts.meter.fadingOver(nowMs - this.#fadedMs))
    this.#fadedMs = nowMs
    this.#gossip.ownSharesChanged(false)
  }

  /** A topic on the move counts where it is going, from the moment that it is accepted there. */
  #count(topic: string): void {
    if (isEntry(topic)) return
    const { placement, overlay } = this.context
    const { meter, guests, moves } = this.parts
    this.#fade()
    this.#shares.setStock(topic, overlay.self, meter.stockLoadOf(topic))
    const guest = guests.get(topic)
    const destination = guest && placement.at(guest.at)
    const place = placement.of(topic)
    if (guest && destination?.isPrimary) this.#shares.set(topic, destination.nodes, guest.load)
    else if (!place.isPrimary || moves.has(topic) || this.#agenda.isUnplaced(topic)) this.#shares.delete(topic)
    else this.#shares.set(topic, place.nodes, meter.loadOf(topic))
    this.#candidates.consider(topic)
  }

  #mayMove(topic: string, isNew: boolean): boolean {
    const { shelf, moves, guests, offers } = this.parts
    const { placement, overlay, clock } = this.context
    const held = shelf.topics.get(topic)
    if (held === undefined || !placement.of(topic).isPrimary || this.#isPinned(topic)) return false
    if (moves.has(topic) || guests.get(topic) !== undefined || offers.isCopying(topic)) return false
    return isNew || (overlay.isSettled && clock.nowMs() - (this.#movedMs.get(held) ?? -Infinity) >= dwellMs)
  }

  #isPinned(topic: string): boolean {
    // A record is looked for at its home alone, so that a client's connect takes a single survey. A name stays with its part.
    const { namespace, placement } = this.context
    return isRecord(topic) || namespace.has(topic) || (placement.of(topic).delegation?.pinned ?? false)
  }

  #switch({ paused, version }: PauseSwitch): void {
    const { shelf } = this.parts
    const known = shelf.pause ?? { paused: false, version: 0 }
    if ((version - known.version || Number(paused) - Number(known.paused)) <= 0) return
    shelf.pause = { paused, version }
    void shelf.save()
    this.context.log.info({}, paused ? 'balancing is paused' : 'balancing goes on')
    this.#tellPause(this.context.overlay.neighbours)
  }

  #tellPause(members: readonly Member[]): void {
    const { pause } = this.parts.shelf
    if (pause) for (const { at } of members) this.context.overlay.sendToNode(at, { type: 'pause', ...pause })
  }
}
