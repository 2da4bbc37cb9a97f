import type { Judge } from '../../../balancer/judge.js'
import { type Region, regionsOf } from '../../../balancer/regions.js'
import { bestOffer, type Cell, judgeOf, type Offer, offerAt, type Question } from '../../../balancer/strategies.js'
import type { Member, NodeId } from '../../../overlay/member.js'
import type { Coordinate } from '../../../overlay/plane.js'
import type { Context } from '../context.js'
import type { LoadGossip } from './load-gossip.js'
import type { Bid, Query } from './messages.js'
import type { Meter } from './meter.js'
import type { OwnShares } from './own-shares.js'

/** Shows this node's cell to the strategies, and answers other nodes' queries with it. */
export class Bidder {
  #regions: readonly Region<Member>[] | undefined

  constructor(
    private readonly context: Context,
    private readonly gossip: LoadGossip,
    private readonly meter: Meter,
    private readonly shares: () => OwnShares,
  ) {}

  cell(): Cell {
    const { overlay, placement } = this.context
    const { self, neighbours, view } = overlay
    const model = this.gossip.model()
    const { load, squares } = this.shares()
    const regions = (): readonly Region<Member>[] =>
      (this.#regions ??= regionsOf(placement.lattice, self, (node) => (node === self ? neighbours : view)))
    return {
      get spots() {
        return regions().map(({ at, area, nodes }) => ({ at, area, trio: model.trio(idsOf(nodes)) }))
      },
      census: { capacity: this.meter.capacity, load, squares },
      neighbours: neighbours.map(({ id, at }) => ({ at, account: model.account(id) })),
      trioAt: (at) => model.trio(this.#nodesAt(at)),
    }
  }

  bid({ question, at, present }: Query, leadFrom: (cell: Cell) => Coordinate | undefined): Bid[] {
    if (!this.context.overlay.ownsCell) return []
    const offer = this.#without(question, present, (cell, judge) => {
      const best = at === undefined ? bestOffer(cell, judge) : offerAt(cell, at, judge)
      return best && { ...best, census: cell.census, lead: leadFrom(cell) }
    })
    return offer === undefined ? [] : [{ type: 'bid', ...offer, nodes: this.#nodesAt(offer.at) }]
  }

  rate(question: Question, present: readonly NodeId[], at: Coordinate): Offer {
    return this.#without(question, present, (cell, judge) => offerAt(cell, at, judge))
  }

  viewChanged(): void {
    this.#regions = undefined
  }

  /** The loads are computed without the topic that is to be delegated (Hoefling et al., section V). */
  #without<Result>(question: Question, present: readonly NodeId[], look: (cell: Cell, judge: Judge) => Result): Result {
    const trio = present.length > 0 ? this.gossip.model().trio(present) : undefined
    trio?.add(-question.load)
    const result = look(this.cell(), judgeOf(question, this.context.random))
    trio?.add(question.load)
    return result
  }

  #nodesAt(at: Coordinate): NodeId[] {
    return idsOf(this.context.overlay.closest(at, 3))
  }
}

function idsOf(members: readonly Member[]): NodeId[] {
  return members.map(({ id }) => id)
}
