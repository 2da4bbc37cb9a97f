import type { Level } from '../../balancer/load-model.js'
import type { StrategyName } from '../../balancer/strategies.js'
import type { Position } from '../../overlay/plane.js'
import type { Layout, LoadMix, NamedLoad } from '../load/experiment.js'

export interface LoadSite extends Position {
  /** Relative to the other sites. Default: 1. */
  readonly capacity?: number
}

export interface RunOptions {
  /** Default: 100 up to 100 nodes, and beyond that 10,000 divided by the nodes. */
  readonly runs?: number
  /** Default: 1. */
  readonly seed?: number
  /** The most threads to use, which never changes a result. With 1 it is the caller's. Default: one a core. */
  readonly workers?: number
  /** Called once with nothing done, and then after each run and each floor. */
  readonly onProgress?: (done: number, total: number) => void
}

export interface LoadOptions extends RunOptions {
  /** A count is placed at random on a square, anew in each run. Sites and a layout are the same in every run. */
  readonly nodes: number | readonly LoadSite[] | Layout
  /** One of the paper's mixes, or every topic by name. Default: `heterogeneous`. */
  readonly loads?: LoadMix | readonly NamedLoad[]
  /** Only with a mix. Default: 100. */
  readonly topicsPerNode?: number
  /** Default: `priced`. */
  readonly strategy?: StrategyName
  /** The level whose loads are evened out. All three are reported. Default: 3. */
  readonly level?: Level
  /** How many coordinates a decision asks about, besides the topic's own. Default: 10. */
  readonly queries?: number
  /** How far around each of them `regional` asks. Default: 1. */
  readonly hops?: number
  /** Once all topics are placed, `priced` moves those whose move pays. */
  readonly rebalance?: boolean
  /** Also compute the highest load that no placement can undercut. */
  readonly floor?: boolean
  /** Also return where every topic of the first run ended up. */
  readonly placements?: boolean
}

export const loadMixes: readonly LoadMix[] = ['homogeneous', 'heterogeneous']

export const defaults = {
  loads: 'heterogeneous',
  topicsPerNode: 100,
  strategy: 'priced',
  level: 3,
  queries: 10,
  hops: 1,
  seed: 1,
} as const satisfies Partial<LoadOptions>

export const limits = {
  nodes: 50_000,
  topics: 5_000_000,
  queries: 1000,
  hops: 10,
  runs: 10_000,
  /** The loads of every node in every run are kept, for the confidence bands. */
  nodesTimesRuns: 2_000_000,
  seed: 2 ** 32 - 1,
  workers: 256,
} as const

/** The paper's 100 runs of 100 nodes, or as many nodes in fewer runs. */
export function defaultRuns(nodes: number): number {
  return Math.max(1, Math.min(100, Math.round(10_000 / nodes)))
}
