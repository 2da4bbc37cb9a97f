import type { Coordinate } from '../overlay/plane.js'
import type { Trio } from './load-model.js'

/** A coordinate that a topic could be given. */
export interface Spot {
  readonly at: Coordinate
  readonly trio: Trio
  /** Of its region. */
  readonly area: number
}

/** Lower is better. Each number counts only where those before it are equal. */
export interface Rating {
  readonly first: number
  readonly second: number
  readonly third: number
}

/** A way to tell good coordinates from bad. The loads that it sees must leave out the topic that is being placed. */
export interface Judge {
  rate(trio: Trio): Rating
  /** `spots` are those of one cell. */
  best(spots: readonly Spot[]): Spot | undefined
}

/** Negative if `a` is better. */
export function compare(a: Rating, b: Rating): number {
  return a.first - b.first || a.second - b.second || a.third - b.third
}
