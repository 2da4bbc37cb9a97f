import { compare, type Judge, type Rating, type Spot } from './judge.js'
import type { Level, Trio } from './load-model.js'

/**
 * The paper's three criteria (section IV-D): a small maximum load of the coordinate, then a small minimum load, then
 * much spare backup capacity on the tertiary. Each load is taken as a share of its node's capacity.
 */
export class Criteria implements Judge {
  constructor(
    private readonly level: Level,
    private readonly random: () => number,
  ) {}

  /** Equations 5 to 10. */
  rate(trio: Trio): Rating {
    const { level } = this
    const primary = trio.primary.useAt(level)
    const secondary = level > 1 ? (trio.secondary?.useAt(level) ?? primary) : primary
    const most = Math.max(primary, secondary)
    const least = Math.min(primary, secondary)
    const { tertiary, ifPrimaryFails, ifSecondaryFails } = trio
    if (level < 3 || tertiary === undefined) return { first: most, second: least, third: 0 }
    // Eq. 8: only the failures of this coordinate's own two nodes count.
    const afterFailure = (tertiary.l2 + Math.max(ifPrimaryFails.load, ifSecondaryFails.load)) / tertiary.capacity
    const spare = tertiary.useAt(3) - afterFailure
    return { first: Math.max(most, afterFailure), second: Math.min(least, afterFailure), third: -spare }
  }

  /** Equally good regions are chosen by their area, as the paper's random points would find them. */
  best(spots: readonly Spot[]): Spot | undefined {
    let best: Spot | undefined
    let toBeat: Rating | undefined
    let tiedArea = 0
    for (const spot of spots) {
      if (toBeat !== undefined && this.#isPlainlyWorse(spot.trio, toBeat)) continue
      const rating = this.rate(spot.trio)
      const order = toBeat === undefined ? -1 : compare(rating, toBeat)
      if (order > 0) continue
      tiedArea = order < 0 ? spot.area : tiedArea + spot.area
      if (order < 0 || this.random() * tiedArea < spot.area) best = spot
      toBeat = rating
    }
    return best
  }

  /** Settles most regions by one of the loads of which the first criterion is the maximum. */
  #isPlainlyWorse({ secondary, tertiary, ifPrimaryFails }: Trio, { first }: Rating): boolean {
    if (this.level > 1 && secondary !== undefined && secondary.useAt(this.level) > first) return true
    return this.level === 3 && tertiary !== undefined && (tertiary.l2 + ifPrimaryFails.load) / tertiary.capacity > first
  }
}
