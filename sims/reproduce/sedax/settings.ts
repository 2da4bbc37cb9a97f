import type { Level } from '../../../balancer/load-model.js'
import type { StrategyName } from '../../../balancer/strategies.js'
import { levels } from '../../evaluation/result.js'
import type { Experiment, RunResult } from '../../load/experiment.js'
import { balanced, unbalanced, type Workload } from './published.js'

/** How an experiment departs from the paper's usual one: 100 heterogeneous topics a node, level 3 and 10 queries. */
export interface Setting {
  readonly name: StrategyName
  readonly topics?: Workload
  readonly level?: Level
  readonly queries?: number
}

export type RunsOf = (setting: Setting) => readonly RunResult[]

export const nodes = 100

export const priced: readonly (Setting & { readonly label: string })[] = [
  { name: 'priced', label: 'priced', queries: 10 },
]

/** All that the tables and figures draw on. Some are the same experiment. */
export const settings: readonly Setting[] = [
  ...unbalanced.map(({ topics }) => ({ name: 'none', topics }) as const),
  ...levels.map((level) => ({ name: 'global', level }) as const),
  ...balanced,
  ...priced,
]

export function experimentOf(setting: Setting, seed: number): Experiment {
  const { name, topics = { perNode: 100, loads: 'heterogeneous' }, level = 3, queries = 10 } = setting
  return { nodes, topics, strategy: { name, level, queries, hops: 1 }, rebalance: false, seed }
}
