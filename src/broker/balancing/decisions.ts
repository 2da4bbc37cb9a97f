import { Delegator } from '../../../balancer/delegator.js'
import { compare } from '../../../balancer/judge.js'
import { Scale } from '../../../balancer/scale.js'
import { better, type Cell, type Inquiry } from '../../../balancer/strategies.js'
import { type Coordinate, sameCoordinate } from '../../../overlay/plane.js'
import { Alarm, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { MoveOrder } from '../delegation/moves.js'
import type { Bidder } from './bidder.js'
import type { Bid, Query, Request } from './messages.js'

/** A decision goes on without the bids that have not come by then. */
const bidsMs = 2 * second
/**
 * What a move costs, as a share of the mean use at level 1: for the switch, and for each copy that it makes. The move must
 * take the topic to nodes that are at least that much emptier. So no move undoes another, and noise causes none.
 */
const cost = { switch: 0.003, copy: 0.003 }
/** Wide enough that moves which only share backup capacity better are worth their cost. */
const movingShare = 0.04
/** How many bids a new topic tries in turn, before it asks again. */
const maxChoices = 8

/** A move must gain this many times its cost. Placing a new topic has none. */
export type Thrift = 'placing' | { readonly switch: number; readonly copy: number }

/** Carries the strategy's questions over the overlay, and says whether the answers warrant a move. */
export class Decisions {
  #current: { readonly strategy: string; readonly delegator: Delegator } | undefined
  readonly #mesh = new Scale()

  constructor(
    private readonly context: Context,
    private readonly bidder: Bidder,
  ) {}

  /** It follows the settings. */
  get #delegator(): Delegator {
    const { settings, level, placement, random } = this.context
    const { strategy: name, queries, hops } = settings
    const strategy = [name, queries, hops].join()
    if (this.#current?.strategy !== strategy) {
      this.#current = {
        strategy,
        delegator: new Delegator({ name, level, queries, hops }, placement.lattice, random, movingShare),
      }
    }
    return this.#current.delegator
  }

  lead(cell: Cell): Coordinate | undefined {
    return this.context.settings.strategy === 'priced' ? this.#delegator.lead(cell) : undefined
  }

  /**
   * `decided` is called in a later turn, with the moves to try, the best first. A topic that is being placed does not count
   * in any load yet.
   */
  decide(topic: string, load: number, thrift: Thrift, decided: (orders: MoveOrder[]) => void): void {
    const { placement, clock, settings } = this.context
    const { at, nodes, partner } = placement.of(topic)
    const cell = this.bidder.cell()
    const isNew = thrift === 'placing'
    const inquiry = this.#delegator.inquire(cell, at, load, isNew ? 'placing' : 'moving')
    if (inquiry === undefined) return void clock.after(0, () => decided([]))
    this.#mesh.hear(cell.census)
    const { question, targets, reach } = inquiry
    // The mean use, in the unit of the ratings: a price is a logarithm in scales, and the paper's criteria are uses.
    const mean = this.#mesh.meanUse / (question.scale ?? 1)
    const ids = nodes.map(({ id }) => id)
    const request = { question, present: isNew ? [] : ids, copyCost: isNew ? 0 : thrift.copy * cost.copy * mean }
    // The secondary's cell has the places that need the fewest copies.
    const nearby = isNew || partner === undefined || reach === Infinity ? [] : [partner.at]

    this.#gather([...targets, ...nearby], reach, request, (byTarget, all) => {
      const best = this.#delegator.choose(byTarget)
      const place = placement.of(topic)
      if (best === undefined || !sameCoordinate(place.at, at) || !place.isPrimary) return decided([])
      const here = this.bidder.rate(request, at)
      const isBetter = (bid: Bid): boolean => compare(bid.rating, here.rating) < 0
      const order = (bid: Bid, limit: number, reason: string): MoveOrder => {
        return { to: bid.at, pinned: false, reason: `${settings.strategy} ${reason}`, terms: { ...request, limit } }
      }
      if (!isBetter(best) || ids.join() === best.nodes.join()) return decided([])
      if (isNew) {
        const ranked = [...new Map([best, ...all].map((bid) => [bid.nodes.join(), bid])).values()]
          .filter((bid) => isBetter(bid) && ids.join() !== bid.nodes.join())
          .sort((a, b) => compare(a.rating, b.rating))
        // A bid holds for as long as the next one would not have been as good.
        const orders = ranked.map((bid, rank) =>
          order(bid, (ranked[rank + 1] ?? here).rating.first, 'placed a new topic'),
        )
        return decided(orders.slice(0, maxChoices))
      }
      const limit = here.rating.first - thrift.switch * cost.switch * mean
      const gain = ((100 * (here.rating.first - best.rating.first)) / mean).toFixed(1)
      const reason = `found nodes emptier by ${gain}% of the mean load, net of copying`
      decided(best.rating.first <= limit ? [order(best, limit, reason)] : [])
    })
  }

  /** Ends with the best bid for each target, and with all of them. */
  #gather(
    targets: readonly Coordinate[],
    reach: Inquiry['reach'],
    request: Request,
    done: (byTarget: (Bid | undefined)[], all: Bid[]) => void,
  ): void {
    const { overlay, clock } = this.context
    const bids = targets.map((): Bid | undefined => undefined)
    const all: Bid[] = []
    let open = targets.length
    const close = new Alarm(clock, () => {
      open = -1
      done(bids, all)
    })
    close.within(bidsMs)
    targets.forEach((around, index) => {
      const query: Query = { type: 'query', ...request, at: reach === 'coordinate' ? around : undefined }
      overlay.ask(reach === Infinity ? 'mesh' : { around, hops: reach === 'coordinate' ? 0 : reach }, query, {
        answered: (bid) => {
          if (bid.type !== 'bid') return
          bids[index] = better(bids[index], bid)
          all.push(bid)
          if (bid.census !== undefined) this.#mesh.hear(bid.census)
        },
        ended: () => {
          if (--open === 0) close.within(0)
        },
      })
    })
  }
}
