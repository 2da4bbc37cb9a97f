import type { Coordinate, Lattice } from '../overlay/plane.js'
import { Scale } from './scale.js'
import { bestOf, type Cell, type Inquiry, type Offer, type Strategy } from './strategies.js'

/** A move must take this much off the logarithm of the topic's price: about a tenth. Smaller gains are mostly churn. */
const leastGain = 0.1

/** Both offers must answer one question of `priced`. */
export function isWorthMoving(present: Offer, best: Offer): boolean {
  return best.rating.first < present.rating.first - leastGain
}

/**
 * One node as it decides where topics should live. It says whom to ask, and chooses among their offers. How the
 * questions travel is up to its caller, so the evaluation and the running mesh share this code.
 */
export class Delegator {
  readonly #scale = new Scale()
  /**
   * Where `priced` sends half of its queries. A random coordinate finds a node in proportion to its cell's area, and so
   * misses the small cells of clustered sites. Each lead instead steps from node to node with every answer.
   */
  readonly #leads: Coordinate[] = []

  constructor(
    private readonly strategy: Strategy,
    private readonly lattice: Lattice,
    private readonly random: () => number,
    private readonly movingShare?: number,
  ) {}

  /** For a topic at `at`, in this node's `cell`. Undefined if the strategy asks nobody. */
  inquire(cell: Cell, at: Coordinate, load: number, purpose: 'placing' | 'moving'): Inquiry | undefined {
    const { name, level, hops } = this.strategy
    const question = { level, load }
    switch (name) {
      case 'none':
        return undefined
      case 'ind':
        return { question, targets: this.#withRandomTargets([at]), reach: 'coordinate' }
      case 'local':
        return { question, targets: this.#withRandomTargets([at]), reach: 0 }
      case 'regional':
        return { question, targets: this.#withRandomTargets([at]), reach: hops }
      case 'global':
        return { question, targets: [at], reach: Infinity }
      case 'priced': {
        this.#scale.hear(cell.census)
        const scale =
          purpose === 'placing' ? this.#scale.forPlacing(load, level) : this.#scale.forMoving(this.movingShare)
        while (this.#leads.length < this.strategy.queries >> 1) this.#leads.push(this.#anywhere())
        return { question: { level, load, scale }, targets: this.#withRandomTargets([at, ...this.#leads]), reach: 0 }
      }
    }
  }

  /** `offers` stand in the order of the inquiry's targets where each has one, with gaps for those that never came. */
  choose<Bid extends Offer>(offers: readonly (Bid | undefined)[]): Bid | undefined {
    if (this.strategy.name === 'priced') {
      for (const offer of offers) if (offer?.census !== undefined) this.#scale.hear(offer.census)
      this.#leads.forEach((lead, index) => (this.#leads[index] = offers[index + 1]?.lead ?? lead))
    }
    return bestOf(offers)
  }

  /** The next step for another node's lead: to the emptiest neighbour or, so that it gets around, to a random node. */
  lead({ neighbours }: Cell): Coordinate | undefined {
    const { level } = this.strategy
    const dice = this.random()
    if (dice < 1 / 4 && this.#leads.length > 0) return this.#pick(this.#leads)
    if (dice < 1 / 2 || neighbours.length === 0) return this.#pick(neighbours)?.at
    return neighbours.reduce((a, b) => (b.account.useAt(level) < a.account.useAt(level) ? b : a)).at
  }

  #withRandomTargets(targets: Coordinate[]): Coordinate[] {
    while (targets.length <= this.strategy.queries) targets.push(this.#anywhere())
    return targets
  }

  #anywhere(): Coordinate {
    return { x: Math.floor(this.random() * this.lattice.width), y: Math.floor(this.random() * this.lattice.height) }
  }

  #pick<Item>(items: readonly Item[]): Item | undefined {
    return items[Math.floor(this.random() * items.length)]
  }
}
