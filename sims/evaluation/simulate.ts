import type { StrategyName } from '../../balancer/strategies.js'
import { invariant } from '../../overlay/errors.js'
import { ccdfOf } from '../charts/ccdf.js'
import { jobsOf } from './jobs.js'
import { defaults, type LoadOptions } from './options.js'
import { planOf } from './plan.js'
import { performAll } from './pool.js'
import { byLevel, type LoadResult, loadsAt, mapOf, summaryOf } from './result.js'
import { mean } from './statistics.js'

/** Places topics on a mesh by one strategy, and reports the nodes' loads. One seed gives one result. */
export async function simulateLoad(options: LoadOptions): Promise<LoadResult> {
  const [result] = await compareStrategies([options.strategy ?? defaults.strategy], options)
  invariant(result, 'every strategy has a result')
  return result
}

/** One result for each strategy, in their order and on the same nodes and topics. `rebalance` applies to `priced`. */
export async function compareStrategies(
  strategies: readonly StrategyName[],
  options: Omit<LoadOptions, 'strategy'>,
): Promise<LoadResult[]> {
  const { experiments, schedule } = planOf(strategies, options)
  const firstKind = options.placements ? 'placements' : 'cells'
  const series = experiments.map((experiment) => ({
    first: { kind: firstKind, experiment, run: 0 } as const,
    later: jobsOf('loads', experiment, schedule.runs).slice(1),
  }))
  // A floor depends only on the nodes and the level, so all strategies share it, and so do all runs of a layout.
  const floors = experiments
    .slice(0, options.floor ? 1 : 0)
    .flatMap((experiment) => jobsOf('floor', experiment, typeof experiment.nodes === 'number' ? schedule.runs : 1))
  const outcomeOf = await performAll([...floors, ...series.flatMap(({ first, later }) => [first, ...later])], schedule)

  return series.map(({ first, later }) => {
    const { placements, ...firstRun } = outcomeOf(first)
    const runs = [firstRun, ...later.map(outcomeOf)]
    return {
      ...summaryOf(first.experiment, runs),
      ...(floors.length > 0 && { floor: mean(floors.map(outcomeOf)) }),
      ccdf: byLevel((level) => ccdfOf(loadsAt(level, runs))),
      map: mapOf(firstRun, placements),
      ...(first.kind === 'placements' && { placements }),
    }
  })
}
