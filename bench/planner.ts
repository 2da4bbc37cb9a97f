// The store planner against the exact optimum, and against the clock. It takes a seed.
import { optimumOf } from '../balancer/stores/exact.js'
import { Planner } from '../balancer/stores/planner.js'
import { type Problem, trafficOf } from '../balancer/stores/problem.js'
import { randomRates, randomTopology } from '../sims/demands.js'
import { Random } from '../sims/random.js'
import { loadSolver } from '../sims/solver.js'
import { judge, machine, median } from './report.js'

/** The search's constants were chosen on seed 1. */
const random = new Random(Number(process.argv[2] ?? 2026))
const between = (least: number, most: number): number => least + random.below(most - least + 1)

function smallProblem(): Problem {
  const [nodes, topics, replicas, capacity] = [between(10, 40), between(3, 10), between(1, 3), between(2, 5)]
  const topology = randomTopology(nodes, random.pick([0, nodes >> 1]), random)
  const stores = Math.max(replicas, Math.ceil((topics * replicas) / capacity)) + random.below(2)
  if (stores > nodes) return smallProblem()
  return {
    topology,
    rates: randomRates(topology, topics, random),
    stores,
    capacity,
    replicas: Array<number>(topics).fill(replicas),
  }
}

console.log(`On ${machine()}`)
const solve = await loadSolver(600)
const [excesses, bounds]: [number[], number[]] = [[], []]
let losses = 0
while (excesses.length < 100) {
  const problem = smallProblem()
  const planner = new Planner(problem)
  const [found, optimum] = [await planner.best(), optimumOf(problem, solve)]
  const least = optimum ? trafficOf(problem, optimum) : NaN
  excesses.push(found.traffic === least ? 0 : 100 * (found.traffic / least - 1))
  bounds.push(least === 0 ? 100 : (100 * found.lowerBound) / least)
  if (found.traffic > Math.min(planner.plan('seq').traffic, planner.plan('wrr').traffic)) losses++
}
console.log(
  `The search alone found the optimum in ${excesses.filter((excess) => excess < 1e-6).length} of 100 problems of up to 40 nodes`,
)
judge('Its worst excess', Math.max(...excesses), 1, '%')
judge('Problems in which seq or wrr did better', losses, 0)
console.log(
  `The lower bound: ${median(bounds).toFixed(1)}% of the optimum at the median, and ${Math.min(...bounds).toFixed(1)}% at least`,
)
judge('Its highest', Math.max(...bounds) - 1e-6, 100, '%')

const topology = randomTopology(1000, 500, random)
const large = {
  topology,
  rates: randomRates(topology, 100, random, 1),
  stores: 40,
  capacity: 8,
  replicas: Array<number>(100).fill(3),
}
const [planner, startMs] = [new Planner(large), performance.now()]
const { traffic, lowerBound } = await planner.best(loadSolver)
judge('1,000 nodes that all read 100 topics', (performance.now() - startMs) / 1000, 60, ' s')
const percent = (other: number): string => `${((100 * other) / traffic).toFixed(1)}%`
console.log(
  `Of its traffic, the lower bound is ${percent(lowerBound)}, and wrr's is ${percent(planner.plan('wrr').traffic)}`,
)
