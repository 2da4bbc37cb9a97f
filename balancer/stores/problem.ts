import { InputError, LimitError } from '../../overlay/errors.js'
import type { Topology } from './topology.js'

// Sections, equations and letters are those of Sourlas, Flegkas, Paschos, Katsaros and Tassiulas, "Storage planning and replica
// assignment in content-centric publish/subscribe networks".

/** Who reads what. Topics go by their place in `rates`. */
export interface Demand {
  readonly topology: Topology
  /** For each topic, the requests from each node. */
  readonly rates: readonly Float64Array[]
}

export interface Problem extends Demand {
  /** M: the most stores. */
  readonly stores: number
  /** L: the most topics in one. */
  readonly capacity: number
  /** k: for each topic, how many stores have it. */
  readonly replicas: readonly number[]
}

/** For each topic, the nodes that hold it. */
export type Assignment = readonly (readonly number[])[]

/** The paper's placement takes the square of the nodes for each replica. This is some minutes' work. */
const most = { nodes: 5000, work: 2e10 }

/** Equation 3: each request goes to the nearest store that holds its topic. */
export function trafficOf({ topology, rates }: Demand, assignment: Assignment): number {
  return sum(
    rates.map((ofTopic, topic) => {
      const ways = (assignment[topic] ?? []).map((store) => topology.hopsTo(store))
      const nearest = (node: number): number => ways.reduce((least, hops) => Math.min(least, hops[node] ?? 0), Infinity)
      return ofTopic.reduce((traffic, rate, node) => (rate > 0 ? traffic + rate * nearest(node) : traffic), 0)
    }),
  )
}

/** w: each topic's share of all requests. */
export function weightsOf({ rates }: Demand): number[] {
  const totals = rates.map(sum)
  const whole = sum(totals) || 1
  return totals.map((total) => total / whole)
}

/** Gives each topic `least` replicas, and shares out the rest of the room by popularity, with Sainte-Laguë's divisors. */
export function replicasByPopularity(
  weights: readonly number[],
  least: number,
  stores: number,
  capacity: number,
): number[] {
  const replicas = weights.map(() => least)
  for (let room = stores * capacity - sum(replicas); room > 0; room--) {
    const claims = replicas.map((count, topic) => (count < stores ? (weights[topic] ?? 0) / (count + 0.5) : 0))
    const topic = claims.reduce((best, claim, each) => (claim > (claims[best] ?? 0) ? each : best), 0)
    if (claims[topic] === 0) break
    replicas[topic] = (replicas[topic] ?? 0) + 1
  }
  return replicas
}

/** Throws unless some plan meets the constraints of equation 4. With `isUnlimited`, only the nodes limit the replicas. */
export function checkProblem(
  { topology, stores, capacity, replicas }: Problem,
  sites: readonly number[] | undefined,
  isUnlimited: boolean,
): void {
  const [size, nodes, copies] = [topology.names.length, (sites ?? topology.names).length, sum(replicas)]
  const mostReplicas = replicas.reduce((a, b) => Math.max(a, b), 0)
  const refuse = (text: string): never => {
    throw new InputError(text)
  }
  if (![stores, capacity, ...replicas].every((count) => Number.isInteger(count) && count >= 1)) {
    refuse('The stores, their capacity and the replicas must each be a whole number of at least 1.')
  }
  if (mostReplicas > nodes)
    refuse(`${mostReplicas} replicas of a topic need as many nodes, but there are ${nodes}. Ask for fewer.`)
  if (size > most.nodes || size ** 2 * copies > most.work) {
    throw new LimitError(
      `${size} nodes with ${copies} replicas are too many. The limits are ${most.nodes} nodes, and ${most.work} for the replicas ` +
        'times the square of the nodes. Plan for a region, or for fewer topics.',
    )
  }
  if (isUnlimited) return
  if (stores > nodes) refuse(`${stores} stores need as many nodes, but there are ${nodes}. Ask for fewer.`)
  if (mostReplicas > stores) {
    refuse(
      `${mostReplicas} replicas of a topic need as many stores, but there are ${stores}. Add stores, or ask for fewer replicas.`,
    )
  }
  if (copies > stores * capacity) {
    refuse(
      `${replicas.length} topics need room for ${copies} replicas, but ${stores} stores of capacity ${capacity} hold ` +
        `${stores * capacity}. Add stores or capacity, or ask for fewer replicas.`,
    )
  }
}

export function sum(values: readonly number[] | Float64Array): number {
  let total = 0
  for (const value of values) total += value
  return total
}

/** The places of the values, the highest first. Equal ones keep their order. */
export function byRank(values: ArrayLike<number>): number[] {
  return Array.from({ length: values.length }, (_, index) => index).sort((a, b) => (values[b] ?? 0) - (values[a] ?? 0))
}
