import { Delegator } from '../../../balancer/delegator.js'
import { compare } from '../../../balancer/judge.js'
import { Scale } from '../../../balancer/scale.js'
import { better, type Cell, type Inquiry, type Offer } from '../../../balancer/strategies.js'
import type { NodeId } from '../../../overlay/member.js'
import type { Coordinate } from '../../../overlay/plane.js'
import { Alarm, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { MoveOrder } from '../delegation/moves.js'
import type { Bidder } from './bidder.js'
import type { Bid, Query } from './messages.js'

/** A decision goes on without the bids that have not come by then. */
const bidsMs = 2 * second
/**
 * What a move costs, as a share of the mean use at level 1: for the switch, and for each copy that it makes. The move must
 * take the topic to nodes that are at least that much emptier. So no move undoes another, and noise causes none.
 */
const cost = { switch: 0.02, copy: 0.02 }

/** `probing` is a look at a mesh that has settled, which it takes a clear gain to disturb. */
export type Purpose = 'placing' | 'moving' | 'probing'
const reluctance = { moving: 1, probing: 3 }

/** Carries the strategy's questions over the overlay, and says whether the answers warrant a move. */
export class Decisions {
  readonly #delegator: Delegator
  readonly #mesh = new Scale()

  constructor(
    private readonly context: Context,
    private readonly bidder: Bidder,
  ) {
    const { settings, level, placement, random } = context
    const { strategy: name, queries, hops } = settings
    this.#delegator = new Delegator({ name, level, queries, hops }, placement.lattice, random)
  }

  lead(cell: Cell): Coordinate | undefined {
    return this.context.settings.strategy === 'priced' ? this.#delegator.lead(cell) : undefined
  }

  /** `decided` is called in a later turn. A topic that is being placed does not count in any load yet. */
  decide(topic: string, load: number, purpose: Purpose, decided: (order: MoveOrder | undefined) => void): void {
    const { placement, clock, settings } = this.context
    const { at, nodes } = placement.of(topic)
    const inquiry = this.#delegator.inquire(this.bidder.cell(), at, load, purpose === 'placing' ? purpose : 'moving')
    if (inquiry === undefined) return void clock.after(0, () => decided(undefined))
    const { question } = inquiry
    const ids = nodes.map(({ id }) => id)
    const present = purpose === 'placing' ? [] : ids

    this.#gather(inquiry, present, (bids) => {
      const best = this.#delegator.choose(bids)
      if (best === undefined || placement.of(topic).at !== at || !placement.of(topic).isPrimary)
        return decided(undefined)
      const here = this.bidder.rate(question, present, at)
      // A price is a logarithm in units of the scale. A rating by the paper's criteria is a use.
      const unit = question.scale ?? 1
      const meanUse = this.#mesh.meanUse
      const limit =
        purpose === 'placing'
          ? runnerUp(best, [here, ...bids])
          : here.rating.first - (reluctance[purpose] * this.#costOf(ids, best.nodes) * meanUse) / unit
      if (compare(best.rating, here.rating) >= 0 || best.rating.first > limit || ids.join() === best.nodes.join()) {
        return decided(undefined)
      }
      const gain = ((100 * unit * (here.rating.first - best.rating.first)) / meanUse).toFixed(0)
      const reason = purpose === 'placing' ? 'placed a new topic' : `found nodes emptier by ${gain}% of the mean load`
      decided({
        to: best.at,
        pinned: false,
        reason: `${settings.strategy} ${reason}`,
        terms: { question, present, limit },
      })
    })
  }

  /** The best bid for each target. */
  #gather({ question, targets, reach }: Inquiry, present: NodeId[], done: (bids: (Bid | undefined)[]) => void): void {
    const { overlay, clock } = this.context
    const bids = targets.map((): Bid | undefined => undefined)
    let open = targets.length
    const close = new Alarm(clock, () => {
      open = -1
      done(bids)
    })
    close.within(bidsMs)
    targets.forEach((around, index) => {
      const query: Query = { type: 'query', question, present, at: reach === 'coordinate' ? around : undefined }
      overlay.ask(reach === Infinity ? 'mesh' : { around, hops: reach === 'coordinate' ? 0 : reach }, query, {
        answered: (bid) => {
          if (bid.type !== 'bid') return
          bids[index] = better(bids[index], bid)
          if (bid.census !== undefined) this.#mesh.hear(bid.census)
        },
        ended: () => {
          if (--open === 0) close.within(0)
        },
      })
    })
  }

  #costOf(from: readonly NodeId[], to: readonly NodeId[]): number {
    const replicas = Math.min(this.context.level, 2)
    const copies = to.slice(0, replicas).filter((node) => !from.slice(0, replicas).includes(node)).length
    return cost.switch + copies * cost.copy
  }
}

/** The rating at which another choice would have been as good. */
function runnerUp(best: Offer, offers: readonly (Offer | undefined)[]): number {
  const worse = offers.flatMap((offer) =>
    offer !== undefined && compare(offer.rating, best.rating) > 0 ? [offer.rating.first] : [],
  )
  return worse.length === 0 ? best.rating.first : Math.min(...worse)
}
