import { InputError, LimitError } from '../../overlay/errors.js'
import { fixedChance, Steps } from '../steps.js'
import { Cut, type Split } from './cut.js'
import { bestOfAll, mostExactNames } from './exact.js'
import type { Graph } from './graph.js'
import { type Effort, multilevelCut } from './multilevel.js'
import { rank, type Ranking, unranked } from './ranking.js'
import { tabuSearch } from './tabu.js'
import { spread } from './workload.js'

export type { Split } from './cut.js'
export { mostExactNames } from './exact.js'
export { finish } from '../steps.js'

export interface PartitionOptions {
  /** Uniform in [0, 1). By default a fixed sequence. */
  readonly random?: () => number
  /** Whether a graph of up to 20 names is solved exactly, not searched. True by default. */
  readonly exact?: boolean
  /** `fixed` makes `iterations` moves in each run. `adaptive`, the default, also ends after `patience` moves without gain. */
  readonly stopping?: 'fixed' | 'adaptive'
  /** The most moves in one run. By default 20 for each name. */
  readonly iterations?: number
  /** The paper's iteration base. By default 3 for each name. */
  readonly patience?: number
  /** Runs after the first. By default 40. */
  readonly restarts?: number
  /** The work after which the search ends, whatever else is set. The default is a few seconds' worth. */
  readonly steps?: number
}

const exactUpTo = 20
/** The imbalance that the static cut accepts, as a share of all weight. */
const staticTolerance = 0.03

/**
 * Splits a graph in two at a low cost by equation 10. `loads[i]` is published to `graph.names[i]`. It yields after about a
 * millisecond of work, and the same arguments give the same split.
 */
export function* partition(
  graph: Graph,
  loads: ArrayLike<number>,
  options: PartitionOptions = {},
): Generator<void, Split> {
  for (const key of ['iterations', 'patience', 'restarts', 'steps'] as const) {
    const value = options[key] ?? 0
    if (!Number.isInteger(value) || value < 0)
      throw new InputError(`${key} is ${value}. Give a whole number from 0 up.`)
  }
  if ((options.exact ?? true) && graph.names.length <= exactUpTo) return yield* exhaustive(graph, loads)
  const effort = effortOf(options)
  const ranking = yield* rankToSplit(graph, loads, effort.steps)
  const { sides, cost } = yield* search(ranking, options, effort)
  return { sides: unranked(ranking, sides), cost }
}

/** The best of all cuts, for up to `mostExactNames` names. */
export function* exhaustive(graph: Graph, loads: ArrayLike<number>): Generator<void, Split> {
  if (graph.names.length > mostExactNames) {
    throw new LimitError(
      `An exhaustive search takes up to ${mostExactNames} names, not ${graph.names.length}. Use the Tabu search.`,
    )
  }
  const steps = new Steps()
  const ranking = yield* rankToSplit(graph, loads, steps)
  const { sides, cost } = yield* bestOfAll(ranking, steps)
  return { sides: unranked(ranking, sides), cost }
}

/** The multilevel cut alone. It balances fixed weights of names and cuts light links, where a link weighs what its parent does. */
export function* staticCut(
  graph: Graph,
  weights: ArrayLike<number>,
  options: Pick<PartitionOptions, 'random'> = {},
): Generator<void, Uint8Array> {
  const effort = effortOf(options)
  const ranking = yield* rankToSplit(graph, weights, effort.steps)
  return unranked(ranking, yield* multilevelCut(ranking, ranking.loads, staticTolerance, effort))
}

function rankToSplit(graph: Graph, loads: ArrayLike<number>, steps: Steps): Generator<void, Ranking> {
  if (graph.names.length < 2) {
    throw new InputError(`A split needs at least two names, but there are ${graph.names.length}. Add a link first.`)
  }
  graph.checkSize()
  return rank(graph, loads, steps)
}

function effortOf({ random = fixedChance() }: PartitionOptions): Effort {
  return { steps: new Steps(), random }
}

function* search(ranking: Ranking, options: PartitionOptions, effort: Effort): Generator<void, Split> {
  const { steps, random } = effort
  const size = ranking.loads.length
  const { iterations = 20 * size, restarts = 40, steps: budget = Math.min(250_000 * size, 3e8 + 5e4 * size) } = options
  const patience = options.stopping === 'fixed' ? Infinity : (options.patience ?? 3 * size)
  const { multicast } = yield* spread(ranking, new Uint8Array(size), steps)
  const cut = new Cut(ranking, steps)
  const lastStep = steps.taken + Math.max(budget, options.steps ?? 1e7)
  const starts = yield* startsOf(ranking, multicast, cut, steps.taken + budget / 4, effort)
  let best = starts[0] ?? { sides: cut.sides, cost: Infinity }
  for (let round = 0; round <= restarts && steps.taken < lastStep && best.cost > 0; round++) {
    // Runs take turns: the next best start, the best cut so far, and that cut shaken.
    const fresh = round % 3 === 0 ? starts[round / 3] : undefined
    const share = round % 3 === 1 ? 0 : random() * Math.min(0.5, 20 / size)
    const sides = fresh?.sides ?? best.sides.map((side) => (random() < share ? side ^ 1 : side))
    yield* cut.reset(sides.includes(0) && sides.includes(1) ? sides : best.sides)
    const allowed = (lastStep - steps.taken) * (round === restarts ? 1 : 0.4)
    const leniency = size <= 32 ? random() ** 2 / 2 : (round % 3 === 1 ? 4 : 30) / size
    const found = yield* tabuSearch(ranking, cut, {
      ...effort,
      iterations,
      patience,
      leniency,
      lastStep: steps.taken + allowed,
    })
    if (found.cost < best.cost) best = found
    if (allowed < 1000 * size && size > 32) break
  }
  return best
}

/** Cuts to start from, the best first. */
function* startsOf(
  ranking: Ranking,
  weights: Float64Array,
  cut: Cut,
  lastStep: number,
  effort: Effort,
): Generator<void, Split[]> {
  const starts: Split[] = []
  function* consider(sides: Uint8Array): Generator<void, void> {
    yield* cut.reset(sides)
    if (starts.every(({ cost }) => cost !== cut.cost)) starts.push({ sides, cost: cut.cost })
  }
  // No message crosses a cut between ranks twice. In a dense graph, that matters more than how many links are cut.
  for (
    let [low, high] = [1, weights.length - 1];
    low <= high && (starts.length === 0 || effort.steps.taken < lastStep);
  ) {
    const middle = (low + high) >> 1
    yield* consider(new Uint8Array(weights.length).fill(1, middle))
    if ((cut.totals[0] ?? 0) < (cut.totals[1] ?? 0)) low = middle + 1
    else high = middle - 1
  }
  for (
    let count = 0;
    count === 0 || (count < Math.min(weights.length / 2, 60) && effort.steps.taken < lastStep);
    count++
  ) {
    yield* consider(yield* multilevelCut(ranking, weights, staticTolerance / 3 ** (count % 4), effort))
  }
  return starts.sort((a, b) => a.cost - b.cost)
}
