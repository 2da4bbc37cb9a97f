import { type Coordinate, keyOf } from '../../overlay/plane.js'

/**
 * The replicas' word that something is on their disks. Each names its partner, and only two that name each other
 * count, so a receipt from a replica that has since failed never adds up with one from its successor.
 */
export class Receipts {
  readonly #partners = new Map<number, number>()

  /** Returns whether all the copies now exist. A replica without a partner vouches alone. */
  add(replica: Coordinate, partner: Coordinate | undefined): boolean {
    if (partner === undefined) return true
    this.#partners.set(keyOf(replica), keyOf(partner))
    return this.#partners.get(keyOf(partner)) === keyOf(replica)
  }
}
