import type { Judge, Rating, Spot } from './judge.js'
import type { Account, Level, Trio } from './load-model.js'

/**
 * Prices every pair of a node and a failure that affects it, by exp(use / scale) of the node in that failure. The best
 * coordinate is the one that raises the total least.
 *
 * The paper's criteria see only a coordinate's worst load. A sum also sees the other three that the topic adds to, so it
 * fills the backup capacity that is reserved anyway. A small scale cares only for the peaks, and a large one only for the
 * mean. Each price is weighted by capacity, so that at the least total all nodes are equally full.
 *
 * A use can be thousands of scales, so every price here is a logarithm.
 */
export class Prices implements Judge {
  constructor(
    private readonly level: Level,
    private readonly load: number,
    private readonly scale: number,
  ) {}

  /** The rise of the total. Rounding can hide a small term behind a large one, so the partial sums break ties. */
  rate(trio: Trio): Rating {
    const third = this.#asTertiary(trio)
    const second = logSum(this.#asSecondary(trio), third)
    return { first: logSum(this.#asReplica(trio.primary), second), second: finite(second), third: finite(third) }
  }

  /** All share their primary, so its price makes no difference. */
  best(spots: readonly Spot[]): Spot | undefined {
    let best = spots[0]
    let toBeat = Infinity
    let tieBreak = Infinity
    for (const spot of this.level > 1 ? spots : []) {
      const secondary = this.#asSecondary(spot.trio)
      if (secondary > toBeat) continue
      const tertiary = this.#asTertiary(spot.trio, toBeat)
      const price = logSum(secondary, tertiary)
      if (price > toBeat || (price === toBeat && tertiary >= tieBreak)) continue
      best = spot
      toBeat = price
      tieBreak = tertiary
    }
    return best
  }

  #asSecondary({ secondary }: Trio): number {
    return this.level > 1 && secondary !== undefined ? this.#asReplica(secondary) : -Infinity
  }

  /** A replica holds the topic whoever fails, so all its prices rise. */
  #asReplica(node: Account): number {
    const base =
      this.level === 3 ? node.useAt(2) / this.scale + node.spreadAt(this.scale) : node.useAt(this.level) / this.scale
    return base + this.#growth(node)
  }

  /** A tertiary holds it in just two failures. Infinite if that is plainly more than `limit`. */
  #asTertiary({ tertiary, ifPrimaryFails, ifSecondaryFails }: Trio, limit = Infinity): number {
    if (this.level < 3 || tertiary === undefined) return -Infinity
    const unit = tertiary.capacity * this.scale
    const base = tertiary.l2 / unit + this.#growth(tertiary)
    const [a, b] = [base + ifPrimaryFails.load / unit, base + ifSecondaryFails.load / unit]
    return Math.max(a, b) > limit ? Infinity : logSum(a, b)
  }

  #capacity = NaN
  #lastGrowth = 0

  /** By how much of itself a price rises: capacity × (exp(load / capacity / scale) − 1). Most nodes are of one size. */
  #growth({ capacity }: Account): number {
    if (capacity === this.#capacity) return this.#lastGrowth
    const step = Math.max(1e-9, this.load / capacity / this.scale)
    this.#capacity = capacity
    return (this.#lastGrowth = Math.log(capacity) + step + Math.log(-Math.expm1(-step)))
  }
}

/** log(exp(a) + exp(b)), without overflow. */
function logSum(a: number, b: number): number {
  const lead = Math.abs(a - b)
  // Beyond this, and for infinities, the smaller term makes no difference.
  return Math.max(a, b) + (lead < 37 ? Math.log(1 + Math.exp(-lead)) : 0)
}

function finite(price: number): number {
  return Number.isFinite(price) ? price : 0
}
