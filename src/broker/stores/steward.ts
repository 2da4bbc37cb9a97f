import { type Assignment, sum, trafficOf } from '../../../balancer/stores/problem.js'
import { improve } from '../../../balancer/stores/search.js'
import { InputError } from '../../../overlay/errors.js'
import { idsOf } from '../../../overlay/member.js'
import { second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Shelf } from '../shelf.js'
import { inSlices } from '../slices.js'
import { demandOf, type MeshDemand } from './measured.js'
import type { NodeDemand, Poll, Polled } from './messages.js'
import { planOf, type SignedPlan } from './plan.js'

const reviewsPerWindow = 4
/** Less of the traffic is no reason to copy anything, however small the topics. */
const leastGain = 0.1
/** Some seconds' work at most. What one review misses, the next can find. */
const effort = { steps: 3e8, runs: 2 }

/**
 * Keeps a plan's assignment fit for the demand, without moving its stores (Sourlas et al., section 6.2). The plan's first store reviews
 * it, and each other one waits a turn longer, so that the next takes over. Two that act at once do no harm.
 */
export class Steward {
  #reviewedMs: number
  #isReviewing = false

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {
    this.#reviewedMs = context.clock.nowMs()
  }

  answer({ isReview }: Poll): Polled {
    const { overlay, clock, stock, demand } = this.context
    const { id, name, at } = overlay.self
    const { plan, topics } = stock.assignment
    if (isReview) this.#reviewedMs = clock.nowMs()
    const links = { hasCell: overlay.hasCell, neighbours: idsOf(overlay.neighbours), ways: idsOf(overlay.ways) }
    const assigned = topics.map((topic) => ({ topic, bytes: this.shelf.topics.get(topic)?.bytes ?? 0 }))
    return { type: 'polled', id, name, at, ...links, rates: demand.rates, plan, assigned }
  }

  poll(isReview = false): Promise<MeshDemand> {
    const nodes = new Map<string, NodeDemand>()
    return new Promise((resolve) =>
      this.context.overlay.ask(
        'mesh',
        { type: 'poll', isReview },
        {
          answered: (answer) => answer.type === 'polled' && nodes.set(answer.id, answer),
          ended: (complete) => resolve({ nodes: [...nodes.values()].sort((a, b) => (a.id < b.id ? -1 : 1)), complete }),
        },
      ),
    )
  }

  tick(): void {
    const { overlay, policy, settings, clock } = this.context
    const plan = planOf(policy)
    const turn = 1 + (plan?.stores.findIndex(({ id }) => id === overlay.self.id) ?? -1)
    if (plan === undefined || turn === 0 || this.#isReviewing || !settings.rebalance) return
    if (clock.nowMs() - this.#reviewedMs < (turn * settings.demandWindowMs) / reviewsPerWindow) return
    this.#isReviewing = true
    this.#reviewedMs = clock.nowMs()
    void this.poll(true).then((demand) =>
      inSlices(clock, this.#review(plan, demand), () => (this.#isReviewing = false)),
    )
  }

  *#review(plan: SignedPlan, { nodes, complete }: MeshDemand): Generator<void, void> {
    const { overlay, meshClock, counters, log } = this.context
    const planned = new Map(plan.stores.map(({ id, topics }) => [id, topics]))
    const sites = [...nodes.keys()].filter((node) => nodes[node]?.plan === plan.id && planned.has(nodes[node].id))
    const topics = [...new Set([...planned.values()].flat())]
    const holdersBy = (topicsOf: (node: NodeDemand) => readonly string[] | undefined): Assignment =>
      topics.map((topic) => sites.filter((site) => nodes[site] && topicsOf(nodes[site])?.includes(topic)))
    const [standing, original] = [
      holdersBy(({ assigned }) => assigned.map(({ topic }) => topic)),
      holdersBy(({ id }) => planned.get(id)),
    ]
    // Word of the last review may not have reached every store.
    const isTorn =
      sites.length === planned.size && standing.some(({ length }, topic) => length !== original[topic]?.length)
    const better = complete
      ? yield* this.#better(nodes, topics, isTorn ? original : standing, sites, plan.capacity)
      : undefined
    const assignment = better ?? (isTorn ? original : undefined)
    if (assignment === undefined) return
    counters.reassignments++
    log.info({ stores: sites.length, topics: topics.length }, "reassigned the stores' topics to fit the demand")
    const stamp = meshClock.stamp(this.context.stock.assignment.stamp)
    for (const site of sites) {
      const own = topics.filter((_, topic) => assignment[topic]?.includes(site))
      if (nodes[site]) overlay.sendToNode(nodes[site].at, { type: 'reassign', plan: plan.id, stamp, topics: own })
    }
  }

  /** Undefined unless the traffic that it saves within one window repays its copies. */
  *#better(
    nodes: readonly NodeDemand[],
    all: readonly string[],
    standing: Assignment,
    sites: readonly number[],
    capacity: number,
  ): Generator<void, Assignment | undefined> {
    const { settings, random } = this.context
    // A topic whose stores are all out of reach stays with them.
    const held = [...all.keys()].filter((topic) => standing[topic]?.length)
    const [topics, start] = [held.map((topic) => all[topic] ?? ''), held.map((topic) => standing[topic] ?? [])]
    let demand
    try {
      demand = demandOf(nodes, topics)
    } catch (error) {
      if (error instanceof InputError) return undefined
      throw error
    }
    const { topology } = demand
    const hopsApart =
      sum(sites.flatMap((a) => sites.map((b) => topology.hopsTo(a)[b] ?? 0))) / (sites.length * (sites.length - 1) || 1)
    const sizes = new Map(
      nodes
        .flatMap(({ assigned }) => assigned)
        .sort((a, b) => a.bytes - b.bytes)
        .map(({ topic, bytes }) => [topic, bytes]),
    )
    const copyCosts = topics.map(
      (topic) => (Math.max(0, sizes.get(topic) ?? 0) * hopsApart * second) / settings.demandWindowMs,
    )
    const problem = { ...demand, stores: sites.length, capacity, replicas: start.map(({ length }) => length) }
    const found = yield* improve(problem, start, { sites, random, copyCosts, ...effort })
    if (trafficOf(demand, found) >= (1 - leastGain) * trafficOf(demand, start)) return undefined
    return all.map((_, topic) => found[held.indexOf(topic)] ?? [])
  }
}
