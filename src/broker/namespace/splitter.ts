import type { Graph } from '../../../balancer/namespace/graph.js'
import { partition, staticCut } from '../../../balancer/namespace/partition.js'
import type { Member, NodeId } from '../../../overlay/member.js'
import { sameCoordinate } from '../../../overlay/plane.js'
import { second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Shelf } from '../shelf.js'
import { inSlices } from '../slices.js'
import { HostedParts, type Weights } from './hosted-parts.js'
import type { Part, Seating, Split } from './seating.js'
import type { Traffic } from './traffic.js'

/** A burst is no reason to split. */
const overloadedMs = 3 * second
/** After a split, its names take a while to move, and their rates to fade. */
const pauseMs = 10 * second
/** A half is joined again when it has stayed below this share of the limit for so long. A new half has four times that. */
const quiet = { share: 1 / 8, forMs: 20 * second }
/** The balancer cannot move the namespace's topics one by one, so they are split long before they fill a node. */
const storageShare = 0.5
/** A split must leave each half at most this share of the load. */
const largestHalf = 0.9

type Measure = 'visits' | 'bytes'

export interface SplitterPorts {
  /** Its load over its capacity, as far as this node has heard. */
  useOf(node: NodeId): number
}

/** Splits a part of the namespace when this node is overloaded, and joins a half that has gone quiet (Jahanian et al., section V). */
export class Splitter {
  #overloadedSinceMs: number | undefined
  #restUntilMs = 0
  readonly #busyMs = new WeakMap<Split, number>()
  readonly #hosted: HostedParts

  constructor(
    private readonly context: Context,
    shelf: Shelf,
    private readonly seating: Seating,
    private readonly traffic: Traffic,
    private readonly ports: SplitterPorts,
  ) {
    this.#hosted = new HostedParts(context, shelf, seating)
  }

  topicChanged(name: string): void {
    this.#hosted.topicChanged(name)
  }

  tick(): void {
    const { settings, clock } = this.context
    this.#hosted.refresh()
    const { all: hosted, halves, bytes } = this.#hosted
    if (hosted.length === 0) return
    const weights = { visits: this.#hosted.weigh(this.traffic.visits()), bytes }
    const limits = { visits: settings.splitLoad, bytes: storageShare * settings.nodeBytes }
    const useOf = (measure: Measure, part?: Part): number =>
      (part ? weights[measure].ofPart(part) : weights[measure].total) / limits[measure]
    for (const part of halves) this.#joinIfQuiet(part, Math.max(useOf('visits', part), useOf('bytes', part)))

    const measure = useOf('visits') >= useOf('bytes') ? 'visits' : 'bytes'
    const nowMs = clock.nowMs()
    this.#overloadedSinceMs = useOf(measure) > 1 ? (this.#overloadedSinceMs ?? nowMs) : undefined
    if (nowMs - (this.#overloadedSinceMs ?? nowMs) < overloadedMs || nowMs < this.#restUntilMs) return
    const heaviest = hosted.reduce((a, b) => (useOf(measure, b) > useOf(measure, a) ? b : a))
    if (heaviest.names.length < 2 || !this.seating.maySplit || this.#heirOf(hosted.length) === undefined) return
    this.#restUntilMs = Infinity
    inSlices(
      clock,
      this.#split(heaviest, measure, weights, hosted.length),
      () => (this.#restUntilMs = clock.nowMs() + pauseMs),
    )
  }

  #joinIfQuiet({ split, names }: Part, use: number): void {
    const { clock, counters, log } = this.context
    if (split === undefined) return
    if (use >= quiet.share || !this.#busyMs.has(split)) this.#busyMs.set(split, clock.nowMs())
    if (clock.nowMs() - (this.#busyMs.get(split) ?? 0) < quiet.forMs) return
    counters.joins++
    log.info({ names: names.length, first: names[0] }, 'joined a quiet part of the namespace')
    this.seating.join(split)
  }

  *#split(part: Part, measure: Measure, weights: Record<Measure, Weights>, hosted: number): Generator<void> {
    const { namespace, random, counters, log } = this.context
    const { revision } = this.seating
    const weight = weights[measure]
    const graph = namespace.graph.within(part.names)
    const halvesOf = (sides: Uint8Array): string[][] | undefined => {
      const halves = [0, 1].map((side) => graph.names.filter((_, index) => sides[index] === side))
      return halves.every((half) => sumOf(half, weight) <= largestHalf * sumOf(part.names, weight)) ? halves : undefined
    }
    // The paper's objective takes every name to have subscribers. Where that misleads it, the measured weights are balanced.
    const halves =
      (measure === 'visits'
        ? halvesOf((yield* partition(graph, this.#incoming(graph), { random })).sides)
        : undefined) ??
      halvesOf(
        yield* staticCut(
          graph,
          graph.names.map((name) => weight.ofName(name)),
          { random },
        ),
      )
    const [leaving] = halves?.sort((a, b) => sumOf(a, weights.bytes) - sumOf(b, weights.bytes)) ?? []
    const heir = this.#heirOf(hosted)
    if (leaving === undefined || heir === undefined || revision !== this.seating.revision) return
    counters.splits++
    const load = sumOf(part.names, weight)
    log.info(
      { names: part.names.length, leaving: leaving.length, to: heir.name, [measure]: Math.round(load) },
      'split a part of the namespace',
    )
    this.seating.split(leaving, heir.at)
  }

  /** The paper's incoming loads. What is published in another part counts at the names where it enters this one. */
  #incoming(graph: Graph): number[] {
    const loads = graph.names.map((name) => this.traffic.rates.get(name) ?? 0)
    for (const [topic, rate] of this.traffic.rates) {
      if (graph.numberOf(topic) !== undefined) continue
      const reached = new Set(
        [...this.context.namespace.below(topic).keys()].flatMap((name) => graph.numberOf(name) ?? []),
      )
      for (const name of reached) {
        if (!graph.parents[name]?.some((parent) => reached.has(parent))) loads[name] = (loads[name] ?? 0) + rate
      }
    }
    return loads
  }

  /** The node in view with the fewest halves, and then the least load. It must have fewer than this one has parts. */
  #heirOf(hosted: number): Member | undefined {
    const { view, self } = this.context.overlay
    const { splits } = this.seating
    const ranked = view
      .filter(({ id }) => id !== self.id)
      .map((node) => ({
        node,
        halves: splits.filter(({ at }) => sameCoordinate(at, node.at)).length,
        use: this.ports.useOf(node.id),
      }))
      .sort((a, b) => a.halves - b.halves || a.use - b.use)
    return ranked.find(({ halves }) => halves < hosted)?.node
  }
}

function sumOf(names: readonly string[], weights: Weights): number {
  return names.reduce((sum, name) => sum + weights.ofName(name), 0)
}
