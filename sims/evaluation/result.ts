import type { Level } from '../../balancer/load-model.js'
import type { StrategyName } from '../../balancer/strategies.js'
import { invariant } from '../../overlay/errors.js'
import type { Coordinate, Lattice } from '../../overlay/plane.js'
import type { CcdfPoint } from '../charts/types.js'
import type { Experiment, Moved, Placements, RunResult } from '../load/experiment.js'
import { sizeOf } from './plan.js'
import { type LoadStatistics, mean, statisticsOf } from './statistics.js'

export type ByLevel<Value> = Readonly<Record<`l${Level}`, Value>>

/** The setting and its figures, averaged over the runs. Loads are in percent of the mean level-1 load. */
export interface LoadSummary extends ByLevel<LoadStatistics> {
  readonly nodes: number
  readonly topics: number
  readonly strategy: StrategyName
  readonly level: Level
  readonly queries: number
  readonly hops: number
  readonly rebalance: boolean
  readonly runs: number
  readonly seed: number
  /** Questions and answers between nodes, for each topic that was placed. */
  readonly messagesPerDecision: number
  /** The percentage of topics that do not live at their home coordinate. */
  readonly delegated: number
  /** With the option `rebalance`. */
  readonly moved?: Moved
  /** With the option `floor`: no placement has a lower `max` at `level`. */
  readonly floor?: number
}

export interface LoadResult extends LoadSummary {
  readonly ccdf: ByLevel<readonly CcdfPoint[]>
  /** The mesh of the first run. */
  readonly map: LoadMap
  /** The first run, with the option `placements`. */
  readonly placements?: Placements
}

export interface LoadMap {
  readonly lattice: Lattice
  readonly cells: readonly LoadCell[]
}

export interface LoadCell extends ByLevel<number> {
  readonly at: Coordinate
  readonly outline: readonly Coordinate[]
}

export const levels: readonly Level[] = [1, 2, 3]

export function byLevel<Value>(valueAt: (level: Level) => Value): ByLevel<Value> {
  return { l1: valueAt(1), l2: valueAt(2), l3: valueAt(3) }
}

export function loadsAt(level: Level, runs: readonly RunResult[]): (readonly number[])[] {
  return runs.map(({ loads }) => loads[`l${level}`])
}

export function summaryOf(experiment: Experiment, runs: readonly RunResult[]): LoadSummary {
  const { name, level, queries, hops } = experiment.strategy
  const moved = runs.flatMap((run) => run.moved ?? [])
  return {
    ...sizeOf(experiment),
    strategy: name,
    level,
    queries,
    hops,
    rebalance: experiment.rebalance,
    runs: runs.length,
    seed: experiment.seed,
    ...byLevel((level) => statisticsOf(loadsAt(level, runs))),
    messagesPerDecision: mean(runs.map((run) => run.messagesPerDecision)),
    delegated: mean(runs.map((run) => run.delegated)),
    ...(moved.length > 0 && { moved: meanMoved(moved) }),
  }
}

export function mapOf({ loads }: RunResult, { lattice, nodes }: Placements): LoadMap {
  const cells = nodes.map(({ at, cell }, node) => ({
    at,
    outline: cell,
    ...byLevel((level) => {
      const load = loads[`l${level}`][node]
      invariant(load !== undefined, 'every node has a load')
      return load
    }),
  }))
  return { lattice, cells }
}

export function labelOf({ strategy, rebalance }: LoadSummary): string {
  return rebalance ? `${strategy}, rebalanced` : strategy
}

function meanMoved(runs: readonly Moved[]): Moved {
  const averaged = (figure: keyof Moved): number => mean(runs.map((run) => run[figure]))
  return {
    moves: averaged('moves'),
    topics: averaged('topics'),
    copied: averaged('copied'),
    messages: averaged('messages'),
  }
}
