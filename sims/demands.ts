import { sum } from '../balancer/stores/problem.js'
import { Topology } from '../balancer/stores/topology.js'
import type { Random } from './random.js'

/** A tree in which each node hangs on any earlier one, and `moreLinks` further links at random. */
export function randomTopology(nodes: number, moreLinks: number, random: Random): Topology {
  const names = Array.from({ length: nodes }, (_, node) => `n${node}`)
  const tree = names.slice(1).map((name, earlier) => [name, `n${random.below(earlier + 1)}`] as const)
  const more = Array.from({ length: moreLinks }, () => [random.pick(names), random.pick(names)] as const)
  return new Topology(names, [...tree, ...more])
}

/** Shares that add up to 1. With a negative exponent, the last is the largest. */
export function zipf(count: number, exponent: number): number[] {
  const weights = Array.from({ length: count }, (_, rank) => (rank + 1) ** -exponent)
  const whole = sum(weights)
  return weights.map((weight) => weight / whole)
}

/** `total` requests, evenly from the `share` of all nodes that are nearest to `centre` (Sourlas et al., section 6). */
export function ratesAround(topology: Topology, centre: number, share: number, total: number): Float64Array {
  const rates = new Float64Array(topology.names.length)
  const readers = topology.treeTo(centre).order.subarray(0, Math.max(1, Math.ceil(share * rates.length - 1e-9)))
  for (const node of readers) rates[node] = total / readers.length
  return rates
}

/** Topics of unequal popularity, each read unevenly around a centre of its own. */
export function randomRates(topology: Topology, topics: number, random: Random, leastShare = 0.1): Float64Array[] {
  return zipf(topics, random.between(0, 1.2)).map((popularity) =>
    ratesAround(topology, random.below(topology.names.length), random.between(leastShare, 1), 1000 * popularity).map(
      (rate) => rate * random.between(0.2, 1.8),
    ),
  )
}
