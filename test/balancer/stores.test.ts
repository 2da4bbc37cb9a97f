import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { assign, weightedRounds, weightedVotes } from '../../balancer/stores/assignment.js'
import { lowerBound } from '../../balancer/stores/bound.js'
import { optimumOf } from '../../balancer/stores/exact.js'
import { greedy } from '../../balancer/stores/greedy.js'
import { methods, Planner } from '../../balancer/stores/planner.js'
import { byRank, replicasByPopularity, trafficOf } from '../../balancer/stores/problem.js'
import { Topology } from '../../balancer/stores/topology.js'
import { randomRates, randomTopology } from '../../sims/demands.js'
import { Random } from '../../sims/random.js'
import { loadSolver } from '../../sims/solver.js'

describe("the paper's example", () => {
  const votes = [
    [0, 3, 5, 0, 2, 2],
    [0, 2, 5, 0, 5, 0],
    [0, 2, 5, 0, 5, 0],
  ]
  const weights = [17 / 50, 27 / 50, 6 / 50]
  const printed = (nodes) => nodes.map((node) => node + 1)

  test('makes nodes 3, 5 and 2 the stores, and assigns the topics as printed (section 5.3)', () => {
    const sums = weightedVotes(votes, weights)
    expect(sums.map((sum) => Number(sum.toFixed(2)))).toEqual([0, 2.34, 5, 0, 3.98, 0.68])
    const stores = byRank(sums).slice(0, 3)
    expect(printed(stores)).toEqual([3, 5, 2])
    for (const rounds of [[[2, 2, 2]], weightedRounds(weights, [2, 2, 2])]) {
      expect(assign(votes, weights, { stores, capacity: 2 }, rounds).map(printed)).toEqual([
        [3, 2],
        [3, 5],
        [5, 2],
      ])
    }
  })

  test('has the rounds of section 5.5', () => {
    const [first, second, ...rest] = weightedRounds(weights, [6, 6, 6])
    expect([first, second]).toEqual([
      [3, 5, 1],
      [3, 1, 1],
    ])
    expect(rest).toEqual([[0, 0, 4]])
  })
})

function problemOf(seed, nodes, topics, replicas, capacity) {
  const random = new Random(seed)
  const topology = randomTopology(nodes, seed % 3, random)
  const stores = Math.max(replicas, Math.ceil((topics * replicas) / capacity))
  return {
    topology,
    rates: randomRates(topology, topics, random),
    stores,
    capacity,
    replicas: Array(topics).fill(replicas),
  }
}

const subsets = (items, size) =>
  size === 0 ? [[]] : items.flatMap((item, at) => subsets(items.slice(at + 1), size - 1).map((rest) => [item, ...rest]))

const isAllowed = ({ stores, capacity, replicas }, assignment) =>
  assignment.every((holders, topic) => new Set(holders).size === replicas[topic]) &&
  new Set(assignment.flat()).size <= stores &&
  assignment.flat().every((store, _, all) => all.filter((each) => each === store).length <= capacity)

test('greedy takes the store that catches most, and then counts only what that leaves (section 5.1)', () => {
  const line = new Topology(
    [...'abcde'],
    ['ab', 'bc', 'cd', 'de'].map((link) => [...link]),
  )
  // At c, 5 + 4 requests save 2 hops each. At e, 4 save 4.
  expect(greedy(line.treeTo(0), Float64Array.of(9, 1, 5, 0, 4), 9)).toEqual([2, 4, 1])
})

test('every method but greedy keeps to the limits, best is never behind, and the bound never ahead', () => {
  const counts = (most) => fc.integer({ min: 1, max: most })
  fc.assert(
    fc.property(fc.nat(), counts(6), counts(3), counts(4), (seed, topics, replicas, capacity) => {
      const problem = problemOf(seed, 20, topics, replicas, capacity)
      const planner = new Planner(problem, { steps: 3e5 })
      const plans = Object.fromEntries(methods.map((method) => [method, planner.plan(method)]))
      for (const method of methods.filter((each) => each !== 'greedy'))
        expect(isAllowed(problem, plans[method].assignment)).toBe(true)
      expect(plans.best.traffic).toBeLessThanOrEqual(Math.min(plans.seq.traffic, plans.wrr.traffic))
      expect(lowerBound(problem, plans.random.assignment)).toBeLessThanOrEqual(plans.best.traffic * (1 + 1e-9))
    }),
    { numRuns: 25 },
  )
})

test('the solver and the search find what trying every plan finds', async () => {
  const solve = await loadSolver()
  for (let seed = 0; seed < 4; seed++) {
    const problem = problemOf(seed, 7, 3, 2, 2)
    const pairs = subsets([0, 1, 2, 3, 4, 5, 6], 2)
    const all = pairs
      .flatMap((a) => pairs.flatMap((b) => pairs.map((c) => [a, b, c])))
      .filter((plan) => isAllowed(problem, plan))
    const least = Math.min(...all.map((plan) => trafficOf(problem, plan)))
    expect(trafficOf(problem, optimumOf(problem, solve))).toBeCloseTo(least, 6)
    expect(new Planner(problem).plan('best').traffic).toBeCloseTo(least, 6)
  }
})

test('with the stores fixed, only the topics move', () => {
  const planner = new Planner(problemOf(1, 20, 6, 2, 4), { sites: [17, 18, 19], steps: 3e5 })
  for (const method of methods) expect(planner.plan(method).stores).toEqual([17, 18, 19])
})

test('spare room goes to the popular topics, but never more than one replica a store', () => {
  expect(replicasByPopularity([0.7, 0.2, 0.1], 1, 5, 2)).toEqual([5, 3, 2])
  expect(replicasByPopularity([1, 0], 1, 3, 5)).toEqual([3, 1])
})

test.each([
  [{ stores: 2 }, '6 topics need room for 12 replicas, but 2 stores of capacity 4 hold 8'],
  [{ stores: 1, capacity: 20 }, '2 replicas of a topic need as many stores, but there are 1'],
  [{ stores: 21 }, '21 stores need as many nodes, but there are 20'],
])('an impossible request is refused with the numbers: %j', (change, message) => {
  expect(() => new Planner({ ...problemOf(1, 20, 6, 2, 4), ...change }).plan('best')).toThrow(message)
  expect(() => new Topology([...'abc'], [['a', 'b']])).toThrow('only 2 of its 3 nodes')
})
