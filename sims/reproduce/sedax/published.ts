import type { StrategyName } from '../../../balancer/strategies.js'
import type { ByLevel } from '../../evaluation/result.js'
import type { LoadMix } from '../../load/experiment.js'

/** In percent of the mean level-1 load. */
export type Published = readonly [mean: number, q1: number, q99: number | null]

export interface Workload {
  readonly perNode: number
  readonly loads: LoadMix
}

interface Unbalanced {
  readonly topics: Workload
  /** Table I. */
  readonly loads: ByLevel<Published>
  /** Table II. */
  readonly correlations: ByLevel<number>
}

export const unbalanced: readonly Unbalanced[] = [
  {
    topics: { perNode: 1000, loads: 'homogeneous' },
    loads: { l1: [100, 11.8, 247.8], l2: [200, 49.6, 410.9], l3: [257.4, 78.8, 499.1] },
    correlations: { l1: 0.9984, l2: 0.683, l3: 0.6028 },
  },
  {
    topics: { perNode: 100, loads: 'homogeneous' },
    loads: { l1: [100, 12.4, 254.6], l2: [200, 51, 415.5], l3: [258, 83.8, 511.2] },
    correlations: { l1: 0.9844, l2: 0.674, l3: 0.5954 },
  },
  {
    topics: { perNode: 100, loads: 'heterogeneous' },
    loads: { l1: [100, 12.3, 252.8], l2: [200, 47.1, 416.4], l3: [259.2, 78.6, 506.5] },
    correlations: { l1: 0.9522, l2: 0.6528, l3: 0.577 },
  },
  {
    topics: { perNode: 10, loads: 'homogeneous' },
    loads: { l1: [100, 0, 264], l2: [200, 30.4, 433.2], l3: [262.9, 68, 544] },
    correlations: { l1: 0.868, l2: 0.6026, l3: 0.5336 },
  },
  {
    topics: { perNode: 10, loads: 'heterogeneous' },
    // The copy of the paper that these were read from lacks the level-1 q99.
    loads: { l1: [100, 0, null], l2: [200, 9.3, 494.2], l3: [271.3, 29.3, 586.5] },
    correlations: { l1: 0.6996, l2: 0.4914, l3: 0.4365 },
  },
]

/** Section VI-B, in percent of the mean cell. */
export const cellSizes = { q1: 11.6, q99: 249.4 }

interface Balanced {
  readonly name: StrategyName
  readonly label: string
  readonly queries?: number
  readonly l3: Published
}

/** Table III. */
export const balanced: readonly Balanced[] = [
  { name: 'ind', label: 'IndCoord', queries: 1, l3: [254, 127.2, 291.6] },
  { name: 'ind', label: 'IndCoord', queries: 10, l3: [245.8, 181.9, 253.7] },
  { name: 'ind', label: 'IndCoord', queries: 100, l3: [237.7, 222, 241.6] },
  { name: 'local', label: 'BestLocalCoord', queries: 1, l3: [245.3, 130.3, 371.4] },
  { name: 'local', label: 'BestLocalCoord', queries: 10, l3: [235.6, 218.5, 237.9] },
  { name: 'local', label: 'BestLocalCoord', queries: 100, l3: [235.4, 211.6, 240.8] },
  { name: 'regional', label: 'BestRegionalCoord', queries: 1, l3: [235.8, 216.7, 244.4] },
  { name: 'regional', label: 'BestRegionalCoord', queries: 10, l3: [235.1, 211.6, 240.8] },
  { name: 'regional', label: 'BestRegionalCoord', queries: 100, l3: [236.1, 187.1, 244.5] },
  { name: 'global', label: 'BestGlobalCoord', l3: [236.2, 186.2, 243.3] },
]
