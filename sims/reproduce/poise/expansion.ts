import type { Graph } from '../../../balancer/namespace/graph.js'
import { entry } from '../../../overlay/collections.js'
import type { Random } from '../../random.js'
import { linksTo, type Network, type Tree } from './network.js'

/** The subscribers whom one multicast reaches. Each subscriber is in one group. */
export interface Group {
  /** To each subscriber. */
  readonly hops: readonly number[]
  readonly links: number
}

/** What a rendezvous point does with one packet. Each crossing and each group is one unit of its work. */
export interface Job {
  readonly point: 0 | 1
  readonly crossings: readonly Job[]
  readonly groups: readonly Group[]
}

/** For each name, the packets that a publisher sends. */
export type Plan = readonly (readonly Job[])[]

export interface Audience {
  readonly graph: Graph
  readonly network: Network
  /** For each name, its subscribers' routers. */
  readonly subscribers: readonly (readonly number[])[]
}

/** The paper's way (section V-A): a message crosses to each name that it meets in the other part, and starts anew there. */
export function crossingByName(audience: Audience, sides: Uint8Array): Plan {
  const groupsOf = groupsFor(audience, sides)
  const jobs = new Map<number, Job>()
  const jobAt = (name: number): Job =>
    entry(jobs, name, () => {
      const met = new Set([name])
      const isHere = (other: number): boolean => sides[other] === sides[name]
      for (const from of met) if (isHere(from)) for (const to of audience.graph.children[from] ?? []) met.add(to)
      const crossings = [...met].filter((other) => !isHere(other)).map(jobAt)
      return { point: pointOf(sides[name]), crossings, groups: groupsOf([...met].filter(isHere)) }
    })
  return audience.graph.names.map((_, name) => [jobAt(name)])
}

/** The daemon's way: a message crosses once, and each part expands all of its own names that lie below the published one. */
export function crossingOnce(audience: Audience, sides: Uint8Array): Plan {
  const { graph } = audience
  const groupsOf = groupsFor(audience, sides)
  return graph.names.map((text, name) => {
    const below = graph.reach(text, 'children').flatMap((each) => graph.numberOf(each) ?? [])
    const jobAt = (point: 0 | 1): Job => ({
      point,
      crossings: [],
      groups: groupsOf(below.filter((other) => sides[other] === point)),
    })
    const [here, there] = sides[name] ? [jobAt(1), jobAt(0)] : [jobAt(0), jobAt(1)]
    return [{ ...here, crossings: there.groups.length > 0 ? [there] : [] }]
  })
}

/**
 * A category has one hierarchical name for each of its paths to the root (section VI-B). A subscriber takes any one of them,
 * and a publisher sends to all. The rendezvous point expands each into its prefixes.
 */
export function hierarchical({ graph, network, subscribers }: Audience, random: Random): Plan {
  const jobs = new Map<number, Job[]>()
  const jobsAt = (name: number): Job[] =>
    entry(jobs, name, () => {
      const stems = (graph.children[name] ?? []).flatMap(jobsAt).map(({ groups }) => groups)
      if (stems.length === 0) stems.push([])
      const takers = stems.map((): number[] => [])
      for (const router of subscribers[name] ?? []) random.pick(takers).push(router)
      return stems.map((stem, index) => ({
        point: 0,
        crossings: [],
        groups: [groupOf(takers[index] ?? [], network.trees[0]), ...stem],
      }))
    })
  return graph.names.map((_, name) => jobsAt(name))
}

function groupsFor({ network, subscribers }: Audience, sides: Uint8Array): (names: readonly number[]) => Group[] {
  const groups = subscribers.map((routers, name) => groupOf(routers, network.trees[pointOf(sides[name])]))
  return (names) => names.flatMap((name) => groups[name] ?? [])
}

function groupOf(routers: readonly number[], tree: Tree): Group {
  return { hops: routers.map((router) => tree.hops[router] ?? 0), links: linksTo(routers, tree) }
}

function pointOf(side: number | undefined): 0 | 1 {
  return side ? 1 : 0
}
