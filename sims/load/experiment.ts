import type { Strategy } from '../../balancer/strategies.js'
import type { Coordinate, Lattice } from '../../overlay/plane.js'

/** One setting of the paper's section VI-A. It is plain data, so that it can be sent to a worker. */
export interface Experiment {
  /** A count is placed at random on a square, anew in each run. */
  readonly nodes: number | Layout
  /** The paper's mixes get random coordinates. Named topics get their hashes, and come in a new order in each run. */
  readonly topics: { readonly perNode: number; readonly loads: LoadMix } | readonly NamedLoad[]
  readonly strategy: Strategy
  /** Only for `priced`. */
  readonly rebalance: boolean
  /** Run `n` of a seed has the same nodes and topics for every strategy. */
  readonly seed: number
}

/** Homogeneous: every load is 1. Heterogeneous: 80% are 1/4 and 20% are 4. */
export type LoadMix = 'homogeneous' | 'heterogeneous'

export interface Layout {
  readonly lattice: Lattice
  /** Nodes that share a coordinate get distinct ones beside it. The default capacity is 1. */
  readonly nodes: readonly { readonly at: Coordinate; readonly capacity?: number }[]
}

export interface NamedLoad {
  readonly name: string
  readonly load: number
}

export interface RunResult {
  /** For each node, in percent of the mean level-1 load. Where capacities differ, each load is per unit of capacity. */
  readonly loads: Readonly<Record<'l1' | 'l2' | 'l3', readonly number[]>>
  /** For each node, in percent of the mean. */
  readonly cellAreas: readonly number[]
  /** Questions and answers between nodes, end to end, for each topic that was placed. */
  readonly messagesPerDecision: number
  /** The percentage of topics that do not live at their home coordinate. */
  readonly delegated: number
  readonly moved?: Moved
}

/** What rebalancing cost. */
export interface Moved {
  /** Moves for each 100 topics. A topic that moves twice counts twice. */
  readonly moves: number
  /** The percentage of topics that moved at all. */
  readonly topics: number
  /** The load that new replicas had to copy, in percent of all the load that is stored. */
  readonly copied: number
  /** Questions and answers, for each topic of the mesh. */
  readonly messages: number
}

/** Where everything ended up in one run. */
export interface Placements {
  readonly lattice: Lattice
  readonly nodes: readonly { readonly at: Coordinate; readonly cell: readonly Coordinate[] }[]
  readonly topics: readonly { readonly at: Coordinate; readonly load: number }[]
}
