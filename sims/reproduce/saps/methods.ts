import { type Coordinate, latticeSide, squaredDistance } from '../../../overlay/plane.js'
import { edgesOf, inTreeOrder, type Recipient } from '../../../src/broker/fan-out/tree.js'
import type { Random } from '../../random.js'
import { anywhere, type Network } from './networks.js'
import { type Forwarding, SkipGraph } from './skip-graph.js'

/** One publication. The first subscriber is also its publisher. */
export interface Audience {
  readonly network: Network
  /** The cluster of each subscriber. */
  readonly subscribers: readonly number[]
}

export interface Cost {
  /** Messages on links outside the clusters. */
  readonly traffic: number
  /** Such links on the longest way to a subscriber. */
  readonly hops: number
}

export type Method = (audience: Audience, random: Random) => Cost

/** How far a node may be from its cluster's site, in points of the lattice. */
const siteSide = 1024

export function audienceOf(network: Network, subscribers: number, random: Random): Audience {
  return { network, subscribers: Array.from({ length: subscribers }, () => random.below(network.clusters)) }
}

/** ALM has keys in no order. ALM-LA sorts them by cluster id, and the ids may or may not follow the network. */
export function alm(ids: 'none' | 'sorted' | 'random', forwarding: Forwarding = 'every link'): Method {
  return ({ network, subscribers }, random) => {
    const inOrder = Array.from({ length: network.clusters }, (_, cluster) => cluster)
    const idOf = ids === 'random' ? random.shuffled(inOrder) : inOrder
    const keys = random.shuffled(subscribers.map((cluster, index) => ({ cluster, index, id: idOf[cluster] ?? NaN })))
    if (ids !== 'none') keys.sort((a, b) => a.id - b.id)
    const publisher = keys.findIndex(({ index }) => index === 0)
    const messages = new SkipGraph(keys.length, random).multicast(publisher, forwarding)
    return costOf(network, messages, (key) => keys[key]?.cluster)
  }
}

export const ofm: Method = ({ network, subscribers }) => {
  const [publisher = NaN] = subscribers
  const clusters = new Set(subscribers)
  return {
    traffic: network.span(clusters).links,
    hops: Math.max(...Array.from(clusters, (cluster) => network.hops(publisher, cluster))),
  }
}

/** The daemon's tree. It starts at the topic's primary, which is in the cluster nearest to a random point. */
export const ourTrees: Method = ({ network, subscribers }, random) => {
  const sites = network.sites(random)
  const nodeIn = (cluster: number): Recipient => {
    const { x = NaN, y = NaN } = sites[cluster] ?? {}
    const beside = (value: number): number => Math.min(value + random.below(siteSide), latticeSide - 1)
    return { cluster, at: { x: beside(x), y: beside(y) } }
  }
  const primary = nodeIn(nearest(sites, anywhere(random)))
  const messages: [Recipient, Recipient][] = [[nodeIn(subscribers[0] ?? NaN), primary]]
  for (const [parent, [child]] of edgesOf(primary, inTreeOrder(subscribers.map(nodeIn)))) messages.push([parent, child])
  return costOf(network, messages, ({ cluster }) => cluster)
}

function nearest(sites: readonly Coordinate[], point: Coordinate): number {
  const distances = sites.map((site) => squaredDistance(site, point))
  return distances.indexOf(Math.min(...distances))
}

/** Of unicasts that form a tree, parents first. */
function costOf<Node>(
  network: Network,
  messages: readonly (readonly [from: Node, to: Node])[],
  clusterOf: (node: Node) => number | undefined,
): Cost {
  const depths = new Map<Node, number>()
  let [traffic, hops] = [0, 0]
  for (const [from, to] of messages) {
    const links = network.hops(clusterOf(from) ?? NaN, clusterOf(to) ?? NaN)
    const depth = (depths.get(from) ?? 0) + links
    depths.set(to, depth)
    traffic += links
    hops = Math.max(hops, depth)
  }
  return { traffic, hops }
}
