import type { Context } from './context.js'
import type { Shelf } from './shelf.js'

/** A failure that is over within this many seconds is not worth copying the node's topics for. */
const patienceTicks = 3

/** Whether this node owns its cell. It gives it up when it is drained, and for as long as its disk fails. */
export class Tenancy {
  isDrained = false
  #failingTicks = 0
  #hasStoodDown = false

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {}

  setDrained(isDrained: boolean): void {
    this.isDrained = isDrained
    this.#apply()
  }

  tick(): void {
    const { overlay, level, log } = this.context
    this.#failingTicks = this.shelf.isFailing ? this.#failingTicks + 1 : 0
    // With fewer neighbours, the one that is left would take itself for alone, and acknowledge single copies.
    const canBeSpared = this.#hasStoodDown || (overlay.hasCell && overlay.neighbours.length >= Math.min(level, 2))
    const standsDown = this.#failingTicks >= patienceTicks && canBeSpared
    if (standsDown === this.#hasStoodDown) return
    this.#hasStoodDown = standsDown
    if (standsDown) log.warn({}, 'the node gives up its cell until its disk works again')
    this.#apply()
  }

  #apply(): void {
    this.context.overlay.setCell(!this.isDrained && !this.#hasStoodDown)
  }
}
