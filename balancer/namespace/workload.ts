import { InputError } from '../../overlay/errors.js'
import { finish, Steps } from '../steps.js'
import type { Graph } from './graph.js'
import { rank, type Ranking } from './ranking.js'

/** What a cut costs (Jahanian et al., section V-A), in the unit of the loads. */
export interface Workload {
  /** For each name, the messages that it hands to its subscribers (eq. 7). */
  readonly multicast: Float64Array
  /** For each name, the messages that it sends to the other part (eq. 9). */
  readonly unicast: Float64Array
  /** Both kinds, summed over each part (eq. 11). */
  readonly totals: readonly [number, number]
  /** Equation 10. */
  readonly cost: number
}

/** A bad cut doubles the visits at each diamond of a chain. Counts stop here, so that costs stay finite. */
export const mostVisits = 1e200

/** Equation 10, with the paper's coefficients of 1. */
export function costOf(first: number, second: number, crossings: number): number {
  return Math.abs(first - second) + Math.max(first, second) + crossings
}

/** `loads[i]` is published to `graph.names[i]`, which lies in part `sides[i]`: 0 or 1. */
export function workloadOf(graph: Graph, loads: ArrayLike<number>, sides: ArrayLike<number>): Workload {
  const size = graph.names.length
  if (sides.length !== size || Array.from(sides).some((side) => side !== 0 && side !== 1)) {
    throw new InputError(`This is not a cut of ${size} names. Give each name a side, 0 or 1.`)
  }
  const steps = new Steps()
  const ranking = finish(rank(graph, loads, steps))
  const rankedSides = Uint8Array.from(ranking.numbers, (number) => sides[number] ?? 0)
  const ranked = finish(spread(ranking, rankedSides, steps))
  const [multicast, unicast] = [new Float64Array(size), new Float64Array(size)]
  let [first, second, crossings] = [0, 0, 0]
  ranking.numbers.forEach((number, name) => {
    const [handed = 0, sent = 0] = [ranked.multicast[name], ranked.unicast[name]]
    multicast[number] = handed
    unicast[number] = sent
    crossings += sent
    if (sides[number]) second += handed + sent
    else first += handed + sent
  })
  return { multicast, unicast, totals: [first, second], cost: costOf(first, second, crossings) }
}

/** The workloads by rank. All visits that start at one name are alike, so each name is walked from once, parents first. */
export function* spread(
  { children, loads }: Ranking,
  sides: Uint8Array,
  steps: Steps,
): Generator<void, Pick<Workload, 'multicast' | 'unicast'>> {
  const size = loads.length
  const [multicast, unicast, entering] = [new Float64Array(size), new Float64Array(size), loads.slice()]
  const [seenFrom, queue] = [new Int32Array(size).fill(-1), new Int32Array(size)]
  const visit = (start: number, visits: number): number => {
    let work = 0
    queue[0] = start
    for (let head = 0, tail = 1; head < tail; head++) {
      const name = queue[head] ?? 0
      multicast[name] = (multicast[name] ?? 0) + visits
      for (const child of children[name] ?? []) {
        work += 4
        if (seenFrom[child] === start) continue
        seenFrom[child] = start
        if (sides[child] === sides[start]) queue[tail++] = child
        else {
          unicast[name] = (unicast[name] ?? 0) + visits
          entering[child] = (entering[child] ?? 0) + visits
        }
      }
    }
    return work
  }
  for (let start = size - 1; start >= 0; start--) {
    const visits = Math.min(entering[start] ?? 0, mostVisits)
    if (visits > 0 && steps.take(10 + visit(start, visits))) yield
  }
  return { multicast, unicast }
}
