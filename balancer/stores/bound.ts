import { type Assignment, byRank, type Problem, sum, trafficOf } from './problem.js'
import { Readers } from './readers.js'

const mostRounds = 600
/** Some seconds' work. */
const mostSteps = 8e8
/** Rounds without a higher bound, after which the stride is halved. */
const patience = 15

/**
 * Traffic that no plan can undercut, by Lagrangian relaxation. Two rules are dropped: that each reader is served once, and that each
 * topic has its replicas. Instead each reader offers to pay for some hops, and each replica costs a fee. Every node then simply takes
 * its most profitable topics, and the most profitable nodes are stores. Any offers and fees give a bound, and subgradients raise it.
 */
export function lowerBound(problem: Problem, known: Assignment, sites?: readonly number[]): number {
  const { topology, stores, capacity, replicas } = problem
  const goal = trafficOf(problem, known)
  const orders = topology.names.map((_, node) => topology.treeTo(node).order)
  const topics = problem.rates.map((rates, topic) => {
    const readers = new Readers(topology, rates, [...(known[topic] ?? [])])
    const offers = Float64Array.from(readers.first, (hops) => hops + 0.5)
    return { readers, offers, fee: 0, wanted: replicas[topic] ?? 0, profits: new Float64Array(orders.length) }
  })
  let [best, stride, idle] = [0, 1, 0]
  for (let round = 0, steps = 0; round < mostRounds && steps < mostSteps && best < goal * (1 - 1e-9); round++) {
    let bound = 0
    for (const { readers, offers, fee, wanted, profits } of topics) {
      profits.fill(-fee)
      bound -= fee * wanted
      readers.nodes.forEach((node, reader) => {
        const [rate = 0, offer = 0, order = []] = [readers.rates[reader], offers[reader], orders[node]]
        const hops = topology.hopsTo(node)
        bound += rate * offer
        for (const site of order) {
          const margin = offer - (hops[site] ?? 0)
          if (margin <= 0) break
          profits[site] = (profits[site] ?? 0) + rate * margin
          steps++
        }
      })
    }
    const shops = (sites ?? [...orders.keys()]).map((site) => {
      const profits = topics.map((topic) => topic.profits[site] ?? 0)
      const taken = byRank(profits)
        .slice(0, capacity)
        .filter((topic) => (profits[topic] ?? 0) > 0)
      steps += 30 * topics.length
      return { site, taken, profit: sum(taken.map((topic) => profits[topic] ?? 0)) }
    })
    const open = shops.sort((a, b) => b.profit - a.profit).slice(0, stores)
    bound -= sum(open.map(({ profit }) => profit))
    if (bound > best) [best, idle] = [bound, 0]
    else if (++idle >= patience) [stride, idle] = [stride / 2, 0]

    // Each offer is weighed by its reader's rate, and each fee by the rate that a replica serves.
    let norm = 0
    const slopes = topics.map(({ readers, offers, wanted }, topic) => {
      const ways = open.filter(({ taken }) => taken.includes(topic)).map(({ site }) => topology.hopsTo(site))
      const unserved = offers.map(
        (offer, reader) => 1 - ways.filter((hops) => (hops[readers.nodes[reader] ?? 0] ?? 0) < offer).length,
      )
      const [surplus, weight] = [ways.length - wanted, sum(readers.rates) / wanted ** 2]
      norm += weight * surplus ** 2 + sum(unserved.map((slope, reader) => (readers.rates[reader] ?? 0) * slope ** 2))
      return { unserved, fee: weight * surplus }
    })
    if (norm === 0) break
    const length = (stride * (goal - bound)) / norm
    topics.forEach((topic, index) => {
      topic.fee += length * (slopes[index]?.fee ?? 0)
      topic.offers = topic.offers.map((offer, reader) => offer + length * (slopes[index]?.unserved[reader] ?? 0))
    })
  }
  return Math.min(best, goal)
}
