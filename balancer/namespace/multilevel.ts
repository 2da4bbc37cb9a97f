import type { Steps } from '../steps.js'
import type { Ranking } from './ranking.js'

/** An undirected graph with fixed weights. The edges of vertex `v` lie from `starts[v]` to `starts[v + 1]`. */
interface Level {
  readonly weights: Float64Array
  readonly starts: Int32Array
  readonly ends: Int32Array
  readonly strengths: Float64Array
}

export interface Effort {
  readonly steps: Steps
  readonly random: () => number
}

const coarsestSize = 30
const firstCuts = 4
const mostPasses = 6
/** Moves without gain after which a pass ends. */
const patience = 40
/** What weight beyond the tolerance costs, beside the same weight of cut links. */
const imbalancePrice = 2

/**
 * Karypis and Kumar's scheme: merge along heavy edges, cut the small graph, and refine the cut at each level on the way back. A
 * link weighs what its parent does. The parts may differ by `tolerance` of the whole weight at no cost.
 */
export function* multilevelCut(
  { children, parents }: Ranking,
  weights: Float64Array,
  tolerance: number,
  effort: Effort,
): Generator<void, Uint8Array> {
  const whole = weights.reduce((sum, weight) => sum + weight, 0)
  // Idle names then still keep to their neighbours, and a graph without load is halved.
  const least = whole > 0 ? (1e-6 * whole) / weights.length : 1
  const level = emptyLevel(weights.length, 2 * children.reduce((sum, names) => sum + names.length, 0))
  let edge = 0
  for (let name = 0; name < weights.length; name++) {
    level.weights[name] = (weights[name] ?? 0) + least
    for (const other of [...(children[name] ?? []), ...(parents[name] ?? [])]) {
      level.ends[edge] = other
      level.strengths[edge++] = (weights[Math.max(name, other)] ?? 0) + least
    }
    level.starts[name + 1] = edge
    if (effort.steps.take(50 + 8 * (edge - (level.starts[name] ?? 0)))) yield
  }
  const sides = yield* cutLevel(level, whole + least * weights.length, tolerance, effort)
  if (!sides.includes(1 - (sides[0] ?? 0))) sides[0] = 1 - (sides[0] ?? 0)
  return sides
}

function emptyLevel(size: number, edges: number): Level {
  const [weights, strengths] = [new Float64Array(size), new Float64Array(edges)]
  return { weights, strengths, starts: new Int32Array(size + 1), ends: new Int32Array(edges) }
}

function* cutLevel(
  level: Level,
  whole: number,
  tolerance: number,
  effort: Effort,
  depth = 0,
): Generator<void, Uint8Array> {
  const size = level.weights.length
  const slack = whole * (depth === 0 ? tolerance : Math.max(tolerance, 1 / size))
  if (size > coarsestSize) {
    const { groups, groupOf } = yield* match(level, (3 * whole) / coarsestSize, effort)
    if (groups.length < 0.95 * size) {
      const coarse = yield* cutLevel(
        yield* merge(level, groups, groupOf, effort.steps),
        whole,
        tolerance,
        effort,
        depth + 1,
      )
      const sides = new Uint8Array(size).map((_, vertex) => coarse[groupOf[vertex] ?? 0] ?? 0)
      yield* refine(level, sides, slack, effort.steps)
      return sides
    }
  }
  let [best, bestScore] = [new Uint8Array(size), Infinity]
  for (let attempt = 0; attempt < firstCuts; attempt++) {
    // Refinement grows the second part from this seed, since each move towards balance gains.
    const sides = new Uint8Array(size)
    sides[Math.floor(effort.random() * size)] = 1
    const score = yield* refine(level, sides, slack, effort.steps)
    if (score < bestScore) [best, bestScore] = [sides, score]
  }
  return best
}

/** Pairs each vertex with its strongest free neighbour. One that has none joins a neighbour's group, so that stars shrink too. */
function* match(
  { weights, starts, ends, strengths }: Level,
  heaviest: number,
  { steps, random }: Effort,
): Generator<void, { groups: number[][]; groupOf: Int32Array }> {
  const [order, groupOf] = [new Int32Array(weights.length), new Int32Array(weights.length).fill(-1)]
  for (let last = 0; last < order.length; last++) {
    const other = Math.floor(random() * (last + 1))
    order[last] = order[other] ?? 0
    order[other] = last
  }
  const [groups, groupWeights]: [number[][], number[]] = [[], []]
  const join = (vertex: number, group: number): void => {
    groupOf[vertex] = group
    ;(groups[group] ??= []).push(vertex)
    groupWeights[group] = (groupWeights[group] ?? 0) + (weights[vertex] ?? 0)
  }
  let lonely = -1
  for (const vertex of order) {
    if (groupOf[vertex] !== -1) continue
    const [from, to, room] = [starts[vertex] ?? 0, starts[vertex + 1] ?? 0, heaviest - (weights[vertex] ?? 0)]
    let [mate, pull] = [-1, 0]
    for (let edge = from; edge < to; edge++) {
      const other = ends[edge] ?? 0
      const group = groupOf[other] ?? -1
      const strength = (strengths[edge] ?? 0) * (group < 0 ? 1 : 0.25)
      if (strength > pull && ((group < 0 ? weights[other] : groupWeights[group]) ?? 0) <= room)
        [mate, pull] = [other, strength]
    }
    if (mate < 0 && lonely >= 0 && (weights[lonely] ?? 0) <= room) [mate, lonely] = [lonely, -1]
    else if (mate < 0) lonely = vertex
    if (mate >= 0 && groupOf[mate] === -1) join(mate, groups.length)
    join(vertex, mate < 0 ? groups.length : (groupOf[mate] ?? 0))
    if (steps.take(100 + 4 * (to - from))) yield
  }
  return { groups, groupOf }
}

function* merge(fine: Level, groups: readonly number[][], groupOf: Int32Array, steps: Steps): Generator<void, Level> {
  const coarse = emptyLevel(groups.length, fine.starts.at(-1) ?? 0)
  const edgeTo = new Int32Array(groups.length).fill(-1)
  let edges = 0
  for (const [group, vertices] of groups.entries()) {
    const first = edges
    for (const vertex of vertices) {
      coarse.weights[group] = (coarse.weights[group] ?? 0) + (fine.weights[vertex] ?? 0)
      const [from, to] = [fine.starts[vertex] ?? 0, fine.starts[vertex + 1] ?? 0]
      for (let edge = from; edge < to; edge++) {
        const other = groupOf[fine.ends[edge] ?? 0] ?? 0
        if (other === group) continue
        if ((edgeTo[other] ?? 0) < first) edgeTo[other] = edges++
        const merged = edgeTo[other] ?? 0
        coarse.ends[merged] = other
        coarse.strengths[merged] = (coarse.strengths[merged] ?? 0) + (fine.strengths[edge] ?? 0)
      }
      if (steps.take(30 + 5 * (to - from))) yield
    }
    coarse.starts[group + 1] = edges
  }
  return coarse
}

/** Fiduccia and Mattheyses: move the best unmoved vertex even at a loss, then go back to the best point. Returns its score. */
function* refine(level: Level, sides: Uint8Array, slack: number, steps: Steps): Generator<void, number> {
  const { weights, starts, ends, strengths } = level
  const size = sides.length
  // What moving each vertex would add to the cut, and to the second part's lead.
  const [losses, shifts] = [new Float64Array(size), weights.map((weight) => 2 * weight)]
  const isMoved = new Uint8Array(size)
  let [cut, lead] = [0, -weights.reduce((sum, weight) => sum + weight, 0)]
  const wanted = sides.slice()
  const flip = (vertex: number): number => {
    const [from, to] = [starts[vertex] ?? 0, starts[vertex + 1] ?? 0]
    cut += losses[vertex] ?? 0
    lead += shifts[vertex] ?? 0
    losses[vertex] = -(losses[vertex] ?? 0)
    shifts[vertex] = -(shifts[vertex] ?? 0)
    sides[vertex] = (sides[vertex] ?? 0) ^ 1
    for (let edge = from; edge < to; edge++) {
      const other = ends[edge] ?? 0
      losses[other] = (losses[other] ?? 0) + (sides[other] === sides[vertex] ? 2 : -2) * (strengths[edge] ?? 0)
    }
    return 20 + 3 * (to - from)
  }
  sides.fill(0)
  for (let vertex = 0; vertex < size; vertex++) {
    const [from, to] = [starts[vertex] ?? 0, starts[vertex + 1] ?? 0]
    for (let edge = from; edge < to; edge++) losses[vertex] = (losses[vertex] ?? 0) + (strengths[edge] ?? 0)
    if (steps.take(10 + to - from + (wanted[vertex] ? flip(vertex) : 0))) yield
  }
  let best = cut + imbalanceCost(lead, slack)
  for (let pass = 0, before = Infinity; pass < mostPasses && best < before; pass++) {
    before = best
    isMoved.fill(0)
    const sinceBest: number[] = []
    for (let moves = 0; moves < size && sinceBest.length < patience; moves++) {
      const vertex = bestMove(losses, shifts, isMoved, lead, slack)
      isMoved[vertex] = 1
      sinceBest.push(vertex)
      if (steps.take(2 * size + flip(vertex))) yield
      const score = cut + imbalanceCost(lead, slack)
      if (score < best) [best, sinceBest.length] = [score, 0]
    }
    for (const vertex of sinceBest) if (steps.take(flip(vertex))) yield
  }
  return best
}

function imbalanceCost(lead: number, slack: number): number {
  return imbalancePrice * Math.max(0, Math.abs(lead) - slack)
}

function bestMove(
  losses: Float64Array,
  shifts: Float64Array,
  isMoved: Uint8Array,
  lead: number,
  slack: number,
): number {
  let best = 0
  let least = Infinity
  for (let vertex = 0; vertex < losses.length; vertex++) {
    if (isMoved[vertex]) continue
    const score = (losses[vertex] ?? 0) + imbalanceCost(lead + (shifts[vertex] ?? 0), slack)
    if (score >= least) continue
    best = vertex
    least = score
  }
  return best
}
