import type { Judge } from '../../balancer/judge.js'
import type { Account, Trio } from '../../balancer/load-model.js'
import { better, bestOffer, type Offer } from '../../balancer/strategies.js'
import { entry } from '../../overlay/collections.js'
import type { Site } from './atlas.js'

/**
 * Each cell's best offer by the paper's criteria. Those do not depend on the topic, so an offer holds until a load in its
 * cell changes. This only saves time: a node that is asked gives the same answer without it.
 */
export class OfferCache {
  /** A tournament. The sites' offers fill the second half, and entry i is the better of 2i and 2i + 1. */
  readonly #offers: (Offer | undefined)[]
  readonly #isStale: Uint8Array
  readonly #dependants = new Map<Account | undefined, number[]>()

  constructor(
    private readonly sites: readonly Site[],
    private readonly judge: Judge,
  ) {
    this.#offers = new Array<Offer | undefined>(2 * sites.length).fill(undefined)
    this.#isStale = new Uint8Array(2 * sites.length).fill(1)
    for (const { index, spots } of sites) {
      const accounts = new Set(spots.flatMap(({ trio }) => [trio.primary, trio.secondary, trio.tertiary]))
      for (const account of accounts) entry(this.#dependants, account, () => []).push(sites.length + index)
    }
  }

  of(site: Site): Offer | undefined {
    return this.#entry(this.sites.length + site.index)
  }

  ofAll(): Offer | undefined {
    return this.#entry(1)
  }

  loadsChanged({ primary, secondary, tertiary }: Trio): void {
    for (const account of [primary, secondary, tertiary]) {
      for (const leaf of this.#dependants.get(account) ?? []) {
        for (let index = leaf; index > 0 && this.#isStale[index] === 0; index >>= 1) this.#isStale[index] = 1
      }
    }
  }

  #entry(index: number): Offer | undefined {
    if (this.#isStale[index] === 0) return this.#offers[index]
    this.#isStale[index] = 0
    const site = index < this.sites.length ? undefined : this.sites[index - this.sites.length]
    const offer = site ? bestOffer(site, this.judge) : better(this.#entry(2 * index), this.#entry(2 * index + 1))
    return (this.#offers[index] = offer)
  }
}
