import { zipf } from '../../demands.js'
import type { Random } from '../../random.js'
import { sum } from '../estimate.js'
import type { Network } from './networks.js'

/** Section 4.1.2. */
const subscribersPerHost = 1000

/** What one topic's tree takes, as a ratio to all the network's switches. */
export interface Resources {
  readonly entries: number
  /** Only those that rewrite addresses, of which each host needs one. */
  readonly buckets: number
}

/** How many subscribers each cluster gets, by Zipf's law. The exponent 0 is uniform. */
export function populate(clusters: number, subscribers: number, exponent: number, random: Random): number[] {
  let total = 0
  const bounds = zipf(clusters, exponent).map((share) => (total += share))
  const counts = bounds.map(() => 0)
  for (let placed = 0; placed < subscribers; placed++) {
    const draw = random.next() * total
    const rank = bounds.findIndex((bound) => draw <= bound)
    counts[rank] = (counts[rank] ?? 0) + 1
  }
  return random.shuffled(counts)
}

/** A cluster fills one host before it starts the next. */
export function resourcesOf(network: Network, population: readonly number[]): Resources {
  const occupied = new Set(population.flatMap((count, cluster) => (count > 0 ? [cluster] : [])))
  const hosts = sum(population.map((count) => Math.ceil(count / subscribersPerHost)))
  return { entries: network.span(occupied).switches / network.switches, buckets: hosts / network.switches }
}
