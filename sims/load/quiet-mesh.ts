import { Delegator, isWorthMoving } from '../../balancer/delegator.js'
import type { Trio } from '../../balancer/load-model.js'
import {
  better,
  bestOffer,
  type Inquiry,
  judgeOf,
  type Offer,
  offerAt,
  type Strategy,
} from '../../balancer/strategies.js'
import { entry } from '../../overlay/collections.js'
import { invariant } from '../../overlay/errors.js'
import type { Coordinate } from '../../overlay/plane.js'
import type { Atlas, Site } from './atlas.js'
import { OfferCache } from './offer-cache.js'

export interface Topic {
  readonly home: Coordinate
  readonly load: number
  at: Coordinate
}

/** The paper's setting: one decision at a time, in a mesh where nothing fails and every answer is up to date. */
export class QuietMesh {
  /** Questions and answers between nodes, end to end. */
  messages = 0
  readonly #delegators: readonly Delegator[]
  readonly #regions = new Map<Site, readonly Site[]>()
  #cache: OfferCache | undefined

  constructor(
    private readonly atlas: Atlas,
    private readonly strategy: Strategy,
    private readonly random: () => number,
  ) {
    this.#delegators = atlas.sites.map(() => new Delegator(strategy, atlas.lattice, random))
  }

  /** The topic's home node decides. */
  place(topic: Topic): void {
    const home = this.atlas.ownerOf(topic.home)
    const delegator = this.#delegatorOf(home)
    const inquiry = delegator.inquire(home, topic.home, topic.load, 'placing')
    const offer = inquiry && delegator.choose(this.#ask(home, inquiry))
    if (offer !== undefined && !this.#trioAt(offer.at).equals(home.trioAt(topic.home))) topic.at = offer.at
    this.#add(topic, 1)
  }

  /** The topic's primary decides. Returns how many copies the move needs, if there is one. */
  reconsider(topic: Topic): number | undefined {
    const primary = this.atlas.ownerOf(topic.at)
    const delegator = this.#delegatorOf(primary)
    const from = this.#add(topic, -1)
    const inquiry = delegator.inquire(primary, topic.at, topic.load, 'moving')
    invariant(inquiry, 'a strategy that rebalances asks somebody')
    const present = offerAt(primary, topic.at, judgeOf(inquiry.question, this.random))
    const offer = delegator.choose(this.#ask(primary, inquiry))
    const isWorthIt = offer !== undefined && isWorthMoving(present, offer)
    if (isWorthIt) topic.at = offer.at
    const to = this.#add(topic, 1)
    return isWorthIt ? to.copiesFrom(from, this.strategy.level) : undefined
  }

  #ask(asker: Site, { question, targets, reach }: Inquiry): (Offer | undefined)[] {
    const { atlas } = this
    const judge = judgeOf(question, this.random)
    if (reach === Infinity) {
      this.messages += 2 * (atlas.sites.length - 1)
      const cache = (this.#cache ??= new OfferCache(atlas.sites, judge))
      return [cache.of(asker), cache.ofAll()]
    }
    return targets.map((target) => {
      const owner = atlas.ownerOf(target)
      if (owner !== asker) this.messages += 2
      if (reach === 'coordinate') return offerAt(owner, target, judge)
      if (this.strategy.name === 'priced') return bestOffer(owner, judge, this.#delegatorOf(owner).lead(owner))
      const cache = (this.#cache ??= new OfferCache(atlas.sites, judge))
      let best = cache.of(owner)
      if (reach === 0) return best
      const others = entry(this.#regions, owner, () => around(owner, reach))
      this.messages += 2 * others.length
      for (const site of others) best = better(best, cache.of(site))
      return best
    })
  }

  #add({ at, load }: Topic, sign: 1 | -1): Trio {
    const primary = this.atlas.ownerOf(at)
    const trio = primary.trioAt(at)
    trio.add(sign * load)
    primary.census.load += sign * load
    primary.census.squares += sign * load * load
    this.#cache?.loadsChanged(trio)
    return trio
  }

  #trioAt(at: Coordinate): Trio {
    return this.atlas.ownerOf(at).trioAt(at)
  }

  #delegatorOf({ index }: Site): Delegator {
    const delegator = this.#delegators[index]
    invariant(delegator, 'every site has a delegator')
    return delegator
  }
}

/** The other sites within `hops`. */
function around(centre: Site, hops: number): Site[] {
  const found = new Set([centre])
  for (let hop = 0, size = 0; hop < hops && size < found.size; hop++) {
    size = found.size
    for (const site of [...found]) for (const neighbour of site.neighbours) found.add(neighbour)
  }
  return [...found].slice(1)
}
