import { entry } from '../../overlay/collections.js'
import { fixedChance, Steps } from '../steps.js'
import { type Assignment, type Problem, sum, trafficOf } from './problem.js'
import { Readers } from './readers.js'

export interface SearchOptions {
  /** The only nodes that may be stores. */
  readonly sites?: readonly number[] | undefined
  /** Uniform in [0, 1). By default a fixed sequence. */
  readonly random?: (() => number) | undefined
  /** The work after which it ends. The default is some twenty seconds' worth, which a small problem does not use up. */
  readonly steps?: number | undefined
  /** How often at most it starts again from the best plan. */
  readonly runs?: number | undefined
  /** What it costs to give a topic to a store that did not have it at the start, in the unit of the traffic. */
  readonly copyCosts?: readonly number[] | undefined
}

type Move = readonly [topic: number, from: number, to: number]

const triesPerReplica = 2000
/** As shares of the mean traffic of a replica. */
const heat = { first: 0.4, last: 0.002 }

/** Placement and assignment together, by simulated annealing. The result is never worse than `start`. */
export function* improve(
  problem: Problem,
  start: Assignment,
  options: SearchOptions = {},
): Generator<void, Assignment> {
  const { random = fixedChance(), steps: budget = 1.2e9, runs = 24, copyCosts = [] } = options
  const steps = new Steps()
  const copyCost = (topic: number, store: number): number =>
    start[topic]?.includes(store) ? 0 : (copyCosts[topic] ?? 0)
  const replicas = sum(problem.replicas)
  let best = { assignment: start, cost: trafficOf(problem, start) }
  for (let run = 0; run < runs && steps.taken < budget / 2 && best.cost > 0; run++) {
    const state = new State(problem, best.assignment, options.sites, random)
    const [tries, firstStep] = [triesPerReplica * (replicas + 5), steps.taken]
    // Every other run only shakes the best plan, and does not melt it.
    const firstHeat = ((run % 2 ? heat.first / 5 : heat.first) * best.cost) / replicas
    let { cost } = best
    for (let tried = 0, progress = 0; progress < 1; tried++) {
      progress = Math.max(tried / tries, (steps.taken - firstStep) / (budget - firstStep))
      const moves = state.propose()
      let change = 0
      for (const [topic, from, to] of moves) {
        const readers = state.readers[topic]
        change += (readers?.priceOf(from, to) ?? 0) + copyCost(topic, to) - copyCost(topic, from)
        steps.taken += readers?.nodes.length ?? 0
      }
      if (steps.take(100)) yield
      if (change > -firstHeat * (heat.last / heat.first) ** progress * Math.log(1 - random())) continue
      steps.taken += state.apply(moves)
      cost += change
      if (cost < best.cost * (1 - 1e-9)) best = { assignment: state.readers.map(({ stores }) => [...stores]), cost }
    }
  }
  return best.assignment
}

/** A plan that keeps all constraints, and the changes to it that do too. */
class State {
  readonly readers: readonly Readers[]
  /** The topics of each store. */
  readonly #held = new Map<number, number[]>()

  constructor(
    private readonly problem: Problem,
    assignment: Assignment,
    private readonly sites: readonly number[] | undefined,
    private readonly random: () => number,
  ) {
    this.readers = problem.rates.map(
      (rates, topic) => new Readers(problem.topology, rates, [...(assignment[topic] ?? [])]),
    )
    assignment.forEach((stores, topic) => stores.forEach((store) => entry(this.#held, store, () => []).push(topic)))
  }

  /** One replica moves and perhaps displaces another, or two nodes exchange all that they hold. No topic moves twice. */
  propose(): Move[] {
    const topic = Math.floor(this.random() * this.readers.length)
    const from = this.#pick(this.readers[topic]?.stores ?? [])
    const to = this.#siteNear(from)
    const [ours = [], theirs = []] = [this.#held.get(from), this.#held.get(to)]
    const dice = this.random()
    if (dice < 0.1 || (theirs.length === 0 && (dice < 0.5 || !this.#fits(to, from)))) {
      const leaving = (topics: number[], staying: number[]): number[] =>
        topics.filter((each) => !staying.includes(each))
      return [
        ...leaving(ours, theirs).map((each): Move => [each, from, to]),
        ...leaving(theirs, ours).map((each): Move => [each, to, from]),
      ]
    }
    if (theirs.includes(topic)) return []
    if (theirs.length === 0 || (dice < 0.6 && this.#fits(to, from))) return [[topic, from, to]]
    const [other, third] = [this.#pick(theirs), dice < 0.85 ? from : this.#siteNear(to)]
    if (this.#held.get(third)?.includes(other) || (third !== from && !this.#fits(third, from))) return []
    return [
      [topic, from, to],
      [other, to, third],
    ]
  }

  /** Returns the steps that it took. */
  apply(moves: readonly Move[]): number {
    let steps = 0
    for (const [topic, from, to] of moves) {
      const [readers, held = []] = [this.readers[topic], this.#held.get(from)]
      held.splice(held.indexOf(topic), 1)
      if (held.length === 0) this.#held.delete(from)
      entry(this.#held, to, () => []).push(topic)
      readers?.move(from, to)
      steps += readers ? readers.nodes.length * readers.stores.length : 0
    }
    return steps
  }

  /** Whether a node can take one more topic, while `from` gives one up. */
  #fits(node: number, from: number): boolean {
    const topics = this.#held.get(node)
    if (topics) return topics.length < this.problem.capacity
    return this.#held.size < this.problem.stores || this.#held.get(from)?.length === 1
  }

  #siteNear(node: number): number {
    const { neighbours } = this.problem.topology
    const dice = this.random()
    if (dice < 0.5) return this.#pick(this.readers[Math.floor(this.random() * this.readers.length)]?.stores ?? [])
    const site = dice < 0.8 ? this.#pick(neighbours[node] ?? []) : Math.floor(this.random() * neighbours.length)
    return this.sites === undefined || this.sites.includes(site) ? site : this.#pick(this.sites)
  }

  #pick(items: readonly number[]): number {
    return items[Math.floor(this.random() * items.length)] ?? 0
  }
}
