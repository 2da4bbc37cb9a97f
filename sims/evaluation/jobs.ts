import type { Experiment, Placements, RunResult } from '../load/experiment.js'
import { runOnce, runWithPlacements } from '../load/run.js'
import { sizeOf } from './plan.js'

/** The unit of work. It and its outcome are plain data, as they pass between threads. */
export interface Job<Kind extends JobKind = JobKind> {
  readonly kind: Kind
  readonly experiment: Experiment
  readonly run: number
}

export interface Outcomes {
  readonly floor: number
  readonly loads: RunResult
  /** As `placements`, but with no topics, which are nearly all of its size. */
  readonly cells: Outcomes['placements']
  readonly placements: RunResult & { readonly placements: Placements }
}

export type JobKind = keyof Outcomes
export type Outcome = Outcomes[JobKind]

export function jobsOf<Kind extends JobKind>(kind: Kind, experiment: Experiment, runs: number): Job<Kind>[] {
  return Array.from({ length: runs }, (_, run) => ({ kind, experiment, run }))
}

export async function perform({ kind, experiment, run }: Job): Promise<Outcome> {
  switch (kind) {
    case 'floor': {
      const { floorOf } = await import('../load/floor.js')
      return floorOf(experiment, run)
    }
    case 'loads':
      return runOnce(experiment, run)
    case 'cells': {
      const result = runWithPlacements(experiment, run)
      return { ...result, placements: { ...result.placements, topics: [] } }
    }
    case 'placements':
      return runWithPlacements(experiment, run)
  }
}

/** Roughly how many cells a job looks at. It only decides the order of jobs, and whether threads are worth starting. */
export function effortOf({ kind, experiment }: Job): number {
  const { nodes, topics } = sizeOf(experiment)
  if (kind === 'floor') return 10 * nodes ** 2
  const { name, queries, hops } = experiment.strategy
  const asked = queries + 1
  // A cell has six neighbours on average, so its surroundings grow like rings of hexagons.
  const surroundings = 1 + 3 * hops * (hops + 1)
  const cells = {
    none: 1,
    ind: asked,
    local: asked,
    regional: asked + Math.min(nodes, asked * surroundings),
    global: nodes,
    priced: asked * (experiment.rebalance ? 10 : 2),
  }
  return topics * cells[name]
}
