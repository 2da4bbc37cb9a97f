import type { NodeId } from '../../../overlay/member.js'
import type { Coordinate } from '../../../overlay/plane.js'

export type StoreMessage = Adverts | Inventory | Poll | Polled | Reassign

/** A store keeps the topics that match `filter` (Sourlas et al., section 4.1). */
export interface Advert {
  readonly store: Coordinate
  /** Without one, it is reached through the owner of its coordinate. */
  readonly hasCell: boolean
  readonly filter: string
  /** How far back it can be relied on. It is 0 while the store is filling. */
  readonly depthMs: number
  /** From the sender, along the triangulation. */
  readonly hops: number
}

/** All that the sender would use. They replace what it has said before. */
export interface Adverts {
  readonly type: 'adverts'
  readonly adverts: readonly Advert[]
  /** The receiver is to tell its own. */
  readonly isGreeting: boolean
}

/** A survey of every node, by a store. The primaries and other stores of the matching topics answer with their holdings. */
export interface Inventory {
  readonly type: 'inventory'
  readonly filters: readonly string[]
}

/** A survey of every node, for what a plan is made from. */
export interface Poll {
  readonly type: 'poll'
  /** A store is looking after the assignment, so no other need. */
  readonly isReview: boolean
}

export interface Polled extends NodeDemand {
  readonly type: 'polled'
}

export interface NodeDemand {
  readonly id: NodeId
  readonly name: string
  readonly at: Coordinate
  readonly hasCell: boolean
  readonly neighbours: readonly NodeId[]
  /** The neighbours and shortcuts that it forwards to. */
  readonly ways: readonly NodeId[]
  /** The bytes of history that its clients read in a second. */
  readonly rates: readonly { readonly topic: string; readonly rate: number }[]
  /** The plan that it follows as a store, and what it has of the topics that are assigned to it. */
  readonly plan?: number
  readonly assigned: readonly { readonly topic: string; readonly bytes: number }[]
}

/** The topics that the receiver is to have under this plan. The highest stamp counts. */
export interface Reassign {
  readonly type: 'reassign'
  readonly plan: number
  readonly stamp: number
  readonly topics: readonly string[]
}
