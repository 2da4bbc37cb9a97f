import { type Assignment, type Demand, sum } from '../../../balancer/stores/problem.js'
import { Topology } from '../../../balancer/stores/topology.js'
import { closest, isCloser } from '../../../overlay/member.js'
import type { Coordinate } from '../../../overlay/plane.js'
import type { NodeDemand } from './messages.js'

/** What the nodes of a running mesh have said of their readers. */
export interface MeshDemand {
  readonly nodes: readonly NodeDemand[]
  /** Whether every node in reach answered in time. */
  readonly complete: boolean
}

/** The most read first. */
export function topicsReadIn(nodes: readonly NodeDemand[]): string[] {
  const totals = new Map<string, number>()
  for (const { topic, rate } of nodes.flatMap(({ rates }) => rates)) totals.set(topic, (totals.get(topic) ?? 0) + rate)
  return [...totals].sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1)).map(([topic]) => topic)
}

/** For the planner. The topology is the triangulation, by which adverts count their hops, and its names are the nodes' ids. */
export function demandOf(nodes: readonly NodeDemand[], topics: readonly string[]): Demand {
  const links = nodes.flatMap(({ id, neighbours }) => neighbours.map((other) => [id, other] as const))
  const rates = new Map(topics.map((topic) => [topic, new Float64Array(nodes.length)]))
  nodes.forEach((node, number) => {
    for (const { topic, rate } of node.rates) rates.get(topic)?.fill(Math.max(0, rate), number, number + 1)
  })
  return {
    topology: new Topology(
      nodes.map(({ id }) => id),
      links,
    ),
    rates: [...rates.values()],
  }
}

/**
 * The links that a byte of history will cross, on average. A reader picks its store by the triangulation, but its pulls take the
 * shortcuts too. A topic without a store is read from where it lives, which `places` gives.
 */
export function meanHopsOf(
  nodes: readonly NodeDemand[],
  { topology, rates }: Demand,
  assignment: Assignment,
  places: readonly (Coordinate | undefined)[],
): number {
  const byId = new Map(nodes.map((node) => [node.id, node]))
  const hopsOf = (from: NodeDemand | undefined, to: Coordinate | undefined): number => {
    if (from === undefined || to === undefined) return 0
    const [next] = closest(
      from.ways.flatMap((id) => byId.get(id) ?? []).filter(({ hasCell }) => hasCell),
      to,
      1,
    )
    return next && (!from.hasCell || isCloser(next, from, to)) ? 1 + hopsOf(next, to) : 0
  }
  const traffic = rates.map((ofTopic, topic) =>
    sum(
      ofTopic.map((rate, reader) => {
        const stores = rate > 0 ? (assignment[topic] ?? []) : []
        const least = Math.min(...stores.map((store) => topology.hopsTo(store)[reader] ?? 0))
        const nearest = stores
          .filter((store) => topology.hopsTo(store)[reader] === least)
          .map((store) => nodes[store]?.at)
        const targets = nearest.length > 0 ? nearest : [places[topic]]
        return rate > 0 ? (rate * sum(targets.map((at) => hopsOf(nodes[reader], at)))) / targets.length : 0
      }),
    ),
  )
  return sum(traffic) / (sum(rates.map(sum)) || 1)
}
