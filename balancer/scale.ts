import type { Level } from './load-model.js'

/** One node's account of the topics that it is the primary of. */
export interface Census {
  readonly capacity: number
  readonly load: number
  /** The sum of the topics' squared loads. */
  readonly squares: number
}

/** How much of what it has heard a node still counts after each further census. */
const memory = 0.99
/** Scales are powers of this, so that nodes with nearly the same estimate use the very same prices. */
const step = Math.SQRT2

/** Prices are used for placing once the nodes lead this many typical topics each. */
const enoughTopics = 4
/** The scale for moves, as a share of the mean use at level 1, where moves cost nothing. */
const movingShare = 0.005

/** A node's running estimate of the mesh's loads, from the answers that it gets. It sets the scale of its prices. */
export class Scale {
  #nodes = 0
  #capacity = 0
  #load = 0
  #squares = 0

  hear({ capacity, load, squares }: Census): void {
    this.#nodes = memory * this.#nodes + 1
    this.#capacity = memory * this.#capacity + capacity
    this.#load = memory * this.#load + load
    this.#squares = memory * this.#squares + squares
  }

  /** The mean use at level 1. */
  get meanUse(): number {
    return this.#load / this.#capacity
  }

  /**
   * The size of the topic that a typical unit of load belongs to, since smaller differences are undone by the next topic.
   *
   * Prices earn their keep by sharing backup capacity. Below level 3 there is none, and with only a few topics a node the
   * next one decides the peak by itself. Then there is no scale, and the paper's criteria, which see only the peak, apply.
   */
  forPlacing(load: number, level: Level): number | undefined {
    const typicalTopic = (this.#squares + load * load) / (this.#load + load)
    const hasEnough = this.#load / this.#nodes >= enoughTopics * typicalTopic
    return level === 3 && hasEnough ? rounded((typicalTopic * this.#nodes) / this.#capacity) : undefined
  }

  /** Only moves that gain are made, so here the peaks can have all the attention. */
  forMoving(share = movingShare): number {
    return rounded(share * this.meanUse)
  }
}

function rounded(scale: number): number {
  return scale > 0 ? step ** Math.round(Math.log(scale) / Math.log(step)) : 1
}
