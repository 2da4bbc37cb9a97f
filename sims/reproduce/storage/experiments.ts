import { type Method, methods, type Plan, Planner } from '../../../balancer/stores/planner.js'
import { type Problem, replicasByPopularity, sum, trafficOf } from '../../../balancer/stores/problem.js'
import type { Topology } from '../../../balancer/stores/topology.js'
import { randomTopology, ratesAround, zipf } from '../../demands.js'
import type { Random } from '../../random.js'

/** For each curve: the mean hops, and whatever else its figure shows. */
export type Point = Readonly<Record<string, { readonly hops: number; readonly other: number }>>

export interface Experiment {
  readonly figure: number
  readonly title: string
  readonly settingTitle: string
  readonly otherTitle: string
  readonly settings: readonly number[]
  /** One point for each setting. */
  run(random: Random): Point[]
}

/** Section 6. The paper's text does not give the ranges of its figures' axes, so those are ours. */
const usual = { nodes: 100, topics: 10, capacity: 5, leastReplicas: 2, ratePerNode: 25 }
const exponents = [-1, -0.5, 0, 0.5, 1]
const traffic = 'Traffic (requests × hops a second)'
/** Far less than `sedax plan stores` allows the search, as there are hundreds of plans to make. */
const searchSteps = 1.5e7

interface Workload {
  readonly popularity: number
  /** Without it, every node reads every topic. */
  readonly locality?: number
}

/** A tree, and a centre for each topic. */
class Network {
  readonly topology: Topology
  readonly #centres: readonly number[]

  constructor(
    nodes: number,
    private readonly random: Random,
  ) {
    this.topology = randomTopology(nodes, 0, random)
    this.#centres = Array.from({ length: usual.topics }, () => random.below(nodes))
  }

  /** Section 6.1.1: the least popular topic has `least` replicas, and the others more in proportion. There are just enough stores. */
  withLeastReplicas(least: number, capacity: number): Problem {
    const weights = zipf(usual.topics, 1)
    const replicas = weights.map((weight) => Math.ceil((least * weight) / Math.min(...weights) - 1e-9))
    const stores = Math.max(...replicas, Math.ceil(sum(replicas) / capacity))
    return { topology: this.topology, rates: this.#rates({ popularity: 1 }), stores, capacity, replicas }
  }

  /** Section 6.1.2: the stores are given, and their room goes to the topics by popularity. */
  withStores(stores: number, workload: Workload): Problem {
    const replicas = replicasByPopularity(
      zipf(usual.topics, workload.popularity),
      usual.leastReplicas,
      stores,
      usual.capacity,
    )
    return { topology: this.topology, rates: this.#rates(workload), stores, capacity: usual.capacity, replicas }
  }

  plans(problem: Problem, chosen: readonly Method[] = methods, sites?: readonly number[]): Map<Method, Plan> {
    const planner = new Planner(problem, { random: this.random.next, steps: searchSteps, sites })
    return new Map(chosen.map((method) => [method, planner.plan(method)]))
  }

  #rates({ popularity, locality }: Workload): Float64Array[] {
    const shares = locality === undefined ? [] : zipf(usual.topics, locality)
    return zipf(usual.topics, popularity).map((weight, topic) =>
      ratesAround(
        this.topology,
        this.#centres[topic] ?? 0,
        shares[topic] ?? 1,
        usual.ratePerNode * weight * this.topology.names.length,
      ),
    )
  }
}

const hopsOf = ({ rates }: Problem, total: number): number => total / sum(rates.map(sum))

function compared(network: Network, problem: Problem, other = (plan: Plan): number => plan.traffic): Point {
  return Object.fromEntries(
    Array.from(network.plans(problem), ([method, plan]) => [
      method,
      { hops: hopsOf(problem, plan.traffic), other: other(plan) },
    ]),
  )
}

function sweep(
  facts: Omit<Experiment, 'run'>,
  pointOf: (network: Network, setting: number, random: Random) => Point,
): Experiment {
  return {
    ...facts,
    run(random) {
      const network = new Network(usual.nodes, random)
      return facts.settings.map((setting) => pointOf(network, setting, random))
    },
  }
}

/** Twenty draws of the stores that fail. A draw that takes a topic's last replica is drawn again. */
function afterFailures(problem: Problem, { stores, assignment }: Plan, failures: number, random: Random): number {
  const totals: number[] = []
  while (totals.length < 20) {
    const failed = random.shuffled(stores).slice(0, failures)
    const left = assignment.map((holders) => holders.filter((store) => !failed.includes(store)))
    if (left.every(({ length }) => length > 0)) totals.push(trafficOf(problem, left))
  }
  return hopsOf(problem, sum(totals) / totals.length)
}

/** Section 6.2: the plan is made for the exponent -1, and then the demand changes. */
function reassignment(figure: number, what: string, workloadOf: (exponent: number) => Workload): Experiment {
  const chosen = ['seq', 'wrr', 'best'] as const
  return {
    figure,
    title: `Reassignment after the ${what} has changed`,
    settingTitle: `Exponent of the ${what}, planned for -1`,
    otherTitle: 'Gain of reassigning (%)',
    settings: exponents,
    run(random) {
      const network = new Network(usual.nodes, random)
      const first = network.plans(network.withStores(20, workloadOf(-1)), chosen)
      return exponents.map((exponent) => {
        const problem = network.withStores(20, workloadOf(exponent))
        const curves = [...first].flatMap(([method, { stores, assignment }]) => {
          const kept = trafficOf(problem, assignment)
          const { traffic: total = NaN } =
            network.plans({ ...problem, stores: stores.length }, [method], stores).get(method) ?? {}
          return [
            [method, { hops: hopsOf(problem, total), other: kept === 0 ? 0 : 100 * (1 - total / kept) }],
            [`${method}, not reassigned`, { hops: hopsOf(problem, kept), other: 0 }],
          ] as const
        })
        const { traffic: anew = NaN } = network.plans(problem, ['wrr']).get('wrr') ?? {}
        return { ...Object.fromEntries(curves), 'wrr, planned anew': { hops: hopsOf(problem, anew), other: 0 } }
      })
    },
  }
}

const failureCounts = [0, 1, 2, 3, 4, 5]

export const experiments: readonly Experiment[] = [
  sweep(
    {
      figure: 4,
      title: 'Network size',
      settingTitle: 'Nodes',
      otherTitle: traffic,
      settings: [50, 100, 150, 200, 250],
    },
    (_, nodes, random) => {
      const network = new Network(nodes, random)
      return compared(network, network.withLeastReplicas(usual.leastReplicas, usual.capacity))
    },
  ),
  sweep(
    {
      figure: 5,
      title: 'Capacity',
      settingTitle: 'Topics in a store',
      otherTitle: traffic,
      settings: [1, 2, 3, 5, 10],
    },
    (network, capacity) => compared(network, network.withLeastReplicas(usual.leastReplicas, capacity)),
  ),
  sweep(
    {
      figure: 6,
      title: 'Replication degree',
      settingTitle: 'Replicas of the least popular topic',
      otherTitle: traffic,
      settings: [1, 2, 3, 4],
    },
    (network, least) => compared(network, network.withLeastReplicas(least, usual.capacity)),
  ),
  ...[20, 10].flatMap((stores) => [
    sweep(
      {
        figure: 7,
        title: `Popularity, with ${stores} stores`,
        settingTitle: 'Exponent of the popularity',
        otherTitle: traffic,
        settings: [0, 0.5, 1, 1.5],
      },
      (network, popularity) => compared(network, network.withStores(stores, { popularity })),
    ),
    sweep(
      {
        figure: 8,
        title: `Locality, with ${stores} stores`,
        settingTitle: 'Exponent of the locality',
        otherTitle: 'Stores used',
        settings: [0, 0.5, 1, 1.5],
      },
      (network, locality) =>
        compared(network, network.withStores(stores, { popularity: 0, locality }), (plan) => plan.stores.length),
    ),
  ]),
  {
    figure: 9,
    title: 'Failed stores',
    settingTitle: 'Stores that have failed, of 20',
    otherTitle: 'Rise of the mean hops (%)',
    settings: failureCounts,
    run(random) {
      const network = new Network(usual.nodes, random)
      const problem = network.withStores(20, { popularity: 0.8 })
      const plans = [...network.plans(problem, ['best', 'seq', 'wrr', 'random'])]
      return failureCounts.map((failures) => {
        const curves = plans.map(([method, plan]) => {
          const hops = afterFailures(problem, plan, failures, random)
          return [method, { hops, other: 100 * (hops / hopsOf(problem, plan.traffic) - 1) }] as const
        })
        return Object.fromEntries(curves)
      })
    },
  },
  reassignment(10, 'popularity', (popularity) => ({ popularity })),
  reassignment(11, 'locality', (locality) => ({ popularity: 0, locality })),
]
