import { entry } from '../../../overlay/collections.js'
import { type Coordinate, keyOf } from '../../../overlay/plane.js'
import type { Advert } from './messages.js'

interface Candidate {
  readonly at: Coordinate
  /** Below 1, so that it only breaks ties. */
  readonly lot: number
  isSpent: boolean
  hasAnswered: boolean
}

export interface StoreChoiceHost {
  adverts(): readonly Advert[]
  random(): number
}

/** Which store one reader of one topic asks next: the nearest that has not failed it. Among equally near ones, it keeps to one by chance. */
export class StoreChoice {
  /** A store has gone silent, and none has answered since. What the replicas have let expire may then only be out of reach. */
  hasLostStore = false
  readonly #stores = new Map<number, Candidate>()

  constructor(private readonly host: StoreChoiceHost) {}

  /** It has answered the reader's survey, so it can be asked even if its advert does not come this far. */
  heardOf(store: Coordinate): void {
    this.#note(store).hasAnswered = true
  }

  next(): Coordinate | undefined {
    const advertised = this.host.adverts().map(({ store, hops }) => ({ store: this.#note(store), hops }))
    const others = [...this.#stores.values()]
      .filter(({ hasAnswered }) => hasAnswered)
      .map((store) => ({ store, hops: 2 ** 30 }))
    const [nearest] = [...advertised, ...others]
      .filter(({ store }) => !store.isSpent)
      .sort((a, b) => a.hops + a.store.lot - b.hops - b.store.lot)
    return nearest?.store.at
  }

  answered(store: Coordinate, outcome: 'gave' | 'lacks' | 'gone'): void {
    this.hasLostStore = outcome === 'gone' || (this.hasLostStore && outcome === 'lacks')
    this.#note(store).isSpent = outcome !== 'gave'
  }

  /** The reader has come to another place, which any of them may have. */
  reset(): void {
    for (const store of this.#stores.values()) store.isSpent = false
  }

  #note(at: Coordinate): Candidate {
    return entry(this.#stores, keyOf(at), () => ({ at, lot: this.host.random(), isSpent: false, hasAnswered: false }))
  }
}
