import { finish, fixedChance } from '../steps.js'
import { assign, weightedRounds, weightedVotes } from './assignment.js'
import { lowerBound } from './bound.js'
import { optimumOf, type Solver } from './exact.js'
import { modifiedGreedy } from './greedy.js'
import { type Assignment, byRank, checkProblem, type Problem, sum, trafficOf, weightsOf } from './problem.js'
import { improve, type SearchOptions } from './search.js'

export const methods = ['best', 'seq', 'wrr', 'greedy', 'random'] as const
export type Method = (typeof methods)[number]

export interface Plan {
  readonly stores: readonly number[]
  readonly assignment: Assignment
  /** Requests times hops. */
  readonly traffic: number
}

/** Beyond this many pairs of a topic and a possible store, the solver is not tried. */
const mostExactPairs = 500

/** The methods, on one problem. With as many `sites` as stores, only the topics are assigned (section 6.2). */
export class Planner {
  readonly #weights: readonly number[]
  #knownVotes: Float64Array[] | undefined

  constructor(
    private readonly problem: Problem,
    private readonly options: SearchOptions = {},
  ) {
    this.#weights = weightsOf(problem)
  }

  /** `greedy` gives each topic its own choice of stores, so it keeps neither to their number nor to their capacity. */
  plan(method: Method): Plan {
    const { problem } = this
    const { replicas, capacity } = problem
    checkProblem(problem, this.options.sites, method === 'greedy')
    if (method === 'greedy')
      return this.#planOf(this.#votes.map((votes, topic) => this.#top(votes, replicas[topic] ?? 0)))
    if (method === 'random') return this.#atRandom()
    if (method === 'best') {
      const start = [this.plan('seq'), this.plan('wrr')].reduce((a, b) => (b.traffic < a.traffic ? b : a))
      return this.#planOf(finish(improve(problem, start.assignment, this.options)))
    }
    const stores = this.#top(weightedVotes(this.#votes, this.#weights), problem.stores)
    const rounds = method === 'seq' ? [replicas] : weightedRounds(this.#weights, replicas)
    return this.#planOf(assign(this.#votes, this.#weights, { stores, capacity }, rounds), stores)
  }

  /** The search's plan or, where the problem is small and that cannot be shown to be the optimum, the solver's. */
  async best(loadSolver?: () => Promise<Solver>): Promise<Plan & { readonly lowerBound: number }> {
    const { problem } = this
    const { sites } = this.options
    const found = this.plan('best')
    const bound = lowerBound(problem, found.assignment, sites)
    if (bound >= found.traffic * (1 - 1e-9)) return { ...found, lowerBound: found.traffic }
    const isSmall = problem.rates.length * (sites ?? problem.topology.names).length <= mostExactPairs
    const optimum = isSmall && loadSolver && optimumOf(problem, await loadSolver(), sites && [...sites])
    if (!optimum) return { ...found, lowerBound: bound }
    const plan = [found, this.#planOf(optimum)].reduce((a, b) => (b.traffic < a.traffic ? b : a))
    return { ...plan, lowerBound: plan.traffic }
  }

  get #votes(): Float64Array[] {
    return (this.#knownVotes ??= modifiedGreedy(this.problem, this.problem.replicas))
  }

  /** The paper's `rnd`: the stores are placed as if all topics were one, and the topics go to them by chance. */
  #atRandom(): Plan {
    const { topology, rates, replicas, capacity } = this.problem
    const { random = fixedChance() } = this.options
    const all = Float64Array.from(topology.names, (_, node) => sum(rates.map((ofTopic) => ofTopic[node] ?? 0)))
    const count = this.problem.stores
    const stores = this.#top(modifiedGreedy({ topology, rates: [all] }, [count])[0] ?? [], count)
    const whims = rates.map(() => all.map(random))
    return this.#planOf(assign(whims, rates.map(random), { stores, capacity }, [replicas]), stores)
  }

  #top(votes: ArrayLike<number>, count: number): number[] {
    const allowed = this.options.sites && new Set(this.options.sites)
    return byRank(votes)
      .filter((node) => allowed?.has(node) ?? true)
      .slice(0, count)
  }

  #planOf(assignment: Assignment, chosen: readonly number[] = []): Plan {
    const ascending = (nodes: Iterable<number>): number[] => [...nodes].sort((a, b) => a - b)
    return {
      stores: ascending(new Set([...chosen, ...assignment.flat()])),
      assignment: assignment.map(ascending),
      traffic: trafficOf(this.problem, assignment),
    }
  }
}
