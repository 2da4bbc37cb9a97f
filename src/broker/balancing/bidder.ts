import type { Judge, Spot } from '../../../balancer/judge.js'
import type { Trio } from '../../../balancer/load-model.js'
import { type Region, regionsOf } from '../../../balancer/regions.js'
import { bestOf, type Cell, judgeOf, type Offer } from '../../../balancer/strategies.js'
import { idsOf, type Member, type NodeId } from '../../../overlay/member.js'
import type { Coordinate } from '../../../overlay/plane.js'
import type { Context } from '../context.js'
import type { LoadGossip } from './load-gossip.js'
import type { Bid, Query, Request } from './messages.js'
import type { Meter } from './meter.js'
import type { OwnShares } from './own-shares.js'

/** Shows this node's cell to the strategies, and answers other nodes' queries with it. */
export class Bidder {
  #regions: readonly Region<Member>[] | undefined

  constructor(
    private readonly context: Context,
    private readonly gossip: LoadGossip,
    private readonly meter: Meter,
    private readonly shares: OwnShares,
  ) {}

  cell(): Cell {
    const { overlay, placement } = this.context
    const { self, neighbours, view } = overlay
    const model = this.gossip.model()
    const { load, squares } = this.shares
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

  bid(query: Query, leadFrom: (cell: Cell) => Coordinate | undefined): Bid[] {
    if (!this.context.overlay.ownsCell) return []
    const cell = this.cell()
    const offer = this.#without(query, (judge, from) => {
      const spots = query.at === undefined ? cell.spots : [{ at: query.at, area: 0, trio: cell.trioAt(query.at) }]
      const byCopies = [0, 1, 2].map((copies) => spots.filter(({ trio }) => this.#copies(from, trio) === copies))
      return bestOf(
        byCopies.map((alike) => judge.best(alike)).map((spot) => spot && this.#offer(query, spot, judge, from)),
      )
    })
    if (offer === undefined) return []
    return [{ type: 'bid', ...offer, census: cell.census, lead: leadFrom(cell), nodes: this.#nodesAt(offer.at) }]
  }

  rate(request: Request, at: Coordinate): Offer {
    const trio = this.gossip.model().trio(this.#nodesAt(at))
    return this.#without(request, (judge, from) => this.#offer(request, { at, trio }, judge, from))
  }

  viewChanged(): void {
    this.#regions = undefined
  }

  #offer({ copyCost }: Request, { at, trio }: Omit<Spot, 'area'>, judge: Judge, from: Trio | undefined): Offer {
    const rating = judge.rate(trio)
    return { at, rating: { ...rating, first: rating.first + copyCost * this.#copies(from, trio) } }
  }

  #copies(from: Trio | undefined, to: Trio): number {
    return from === undefined ? 0 : to.copiesFrom(from, this.context.level)
  }

  /** The loads are computed without the topic that is to be delegated (Hoefling et al., section V). */
  #without<Result>({ question, present }: Request, look: (judge: Judge, from: Trio | undefined) => Result): Result {
    const from = present.length > 0 ? this.gossip.model().trio(present) : undefined
    from?.add(-question.load)
    const result = look(judgeOf(question, this.context.random), from)
    from?.add(question.load)
    return result
  }

  #nodesAt(at: Coordinate): NodeId[] {
    return idsOf(this.context.overlay.closest(at, 3))
  }
}
