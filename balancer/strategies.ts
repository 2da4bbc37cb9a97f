import type { Coordinate } from '../overlay/plane.js'
import { Criteria } from './criteria.js'
import { compare, type Judge, type Rating, type Spot } from './judge.js'
import type { Account, Level, Trio } from './load-model.js'
import { Prices } from './prices.js'
import type { Census } from './scale.js'

/** `ind`, `local`, `regional` and `global` are the paper's, from sections V-A to V-D. */
export const strategyNames = ['none', 'ind', 'local', 'regional', 'global', 'priced'] as const
export type StrategyName = (typeof strategyNames)[number]

export interface Strategy {
  readonly name: StrategyName
  /** The level whose loads it evens out. */
  readonly level: Level
  /** How many coordinates it asks about, besides the topic's own. */
  readonly queries: number
  /** How far around each of them `regional` asks. */
  readonly hops: number
}

/** All that a node is asked. With a `scale` it answers by prices, and otherwise by the paper's criteria. */
export interface Question {
  readonly level: Level
  readonly load: number
  readonly scale?: number
}

/** One round of questions, to the owners of `targets`. The first target is where the topic is now. */
export interface Inquiry {
  readonly question: Question
  readonly targets: readonly Coordinate[]
  /** Each owner rates just that coordinate, or the nodes within this many hops of it each offer their cell's best. */
  readonly reach: 'coordinate' | number
}

/** All that a node answers. */
export interface Offer {
  readonly at: Coordinate
  readonly rating: Rating
  /** For `priced`, whose later questions depend on these two. */
  readonly census?: Census
  readonly lead?: Coordinate
}

/** What a node knows by itself, and from its neighbours' gossip. */
export interface Cell {
  readonly spots: readonly Spot[]
  readonly census: Census
  readonly neighbours: readonly { readonly at: Coordinate; readonly account: Account }[]
  trioAt(at: Coordinate): Trio
}

export function judgeOf({ level, load, scale }: Question, random: () => number): Judge {
  return scale === undefined ? new Criteria(level, random) : new Prices(level, load, scale)
}

export function offerAt(cell: Cell, at: Coordinate, judge: Judge): Offer {
  return { at, rating: judge.rate(cell.trioAt(at)) }
}

/** Undefined for a cell so small that it has no region. */
export function bestOffer(cell: Cell, judge: Judge, lead?: Coordinate): Offer | undefined {
  const spot = judge.best(cell.spots)
  return spot && { at: spot.at, rating: judge.rate(spot.trio), census: cell.census, lead }
}

/** The first of the best, so that the topic's own cell wins a tie. */
export function bestOf<Bid extends Offer>(offers: readonly (Bid | undefined)[]): Bid | undefined {
  return offers.reduce(better, undefined)
}

export function better<Bid extends Offer>(a: Bid | undefined, b: Bid | undefined): Bid | undefined {
  return a === undefined || (b !== undefined && compare(b.rating, a.rating) < 0) ? b : a
}
