import type { Offer, Question } from '../../../balancer/strategies.js'
import type { NodeId } from '../../../overlay/member.js'
import type { Coordinate } from '../../../overlay/plane.js'
import type { Share } from '../messages.js'

export type BalancingMessage = Shares | Loads | Query | Bid | Pause

/** From a primary to a secondary or tertiary: what the sender's topics put on the receiver. */
export interface Shares {
  readonly type: 'shares'
  readonly node: NodeId
  readonly shares: readonly Share[]
}

/** A node's account, without the receiver's shares. The receiver knows those better. */
export interface Loads {
  readonly type: 'loads'
  readonly node: NodeId
  readonly capacity: number
  readonly l1: number
  readonly l2: number
  readonly standbys: readonly { readonly failed: NodeId; readonly load: number }[]
}

export interface Request {
  readonly question: Question
  /** The topic's present nodes, if their loads include it. It must not count against itself. */
  readonly present: readonly NodeId[]
  /** Added to a rating for each replica that would have to copy the topic. */
  readonly copyCost: number
}

/** A survey for a strategy. */
export interface Query extends Request {
  readonly type: 'query'
  /** The one coordinate to rate. Without it, each node offers its cell's best. */
  readonly at?: Coordinate
}

export interface Bid extends Offer {
  readonly type: 'bid'
  /** The closest three of `at`. */
  readonly nodes: readonly NodeId[]
}

/** The bid holds only while its rating stays within `limit`. That keeps many nodes from filling one at once. */
export interface Terms extends Request {
  readonly limit: number
}

/** The whole mesh's switch, spread from neighbour to neighbour. The higher version wins, and then the pause. */
export interface PauseSwitch {
  readonly paused: boolean
  readonly version: number
}

export interface Pause extends PauseSwitch {
  readonly type: 'pause'
}
